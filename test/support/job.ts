import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { LABEL } from '../../src/engine/labels.ts';
import type { LabEvent } from '../../src/model/events.ts';
import type { JobResults } from '../../src/report/read.ts';
import { type Finished, lab, type RunOptions, testEngine } from './cli.ts';

export type EventOf<Type extends LabEvent['type']> = Extract<LabEvent, { type: Type }>;

export interface JobRun extends Finished {
  events: LabEvent[];
  of<Type extends LabEvent['type']>(type: Type): EventOf<Type>[];
  /** `<state> of <machine>` for each build that began. */
  built: string[];
  /** Notices, reasons and standard error, for the message of a failed assertion. */
  trouble: string;
  dir: string;
  results(): JobResults;
  /** `<name> <status>`, as results.json orders them. */
  verdicts(): string[];
}

/** Runs `lab <args>` in a lab's folder, with the JSON reporter. */
export async function runJob(dir: string, args = ['up'], options: RunOptions = {}): Promise<JobRun> {
  return readJob(await lab([...args, '--reporter', 'json'], { cwd: dir, ...options }));
}

export function readJob(finished: Finished): JobRun {
  const lines = finished.stdout.split('\n').slice(0, -1);
  const events = lines.map((line) => JSON.parse(line) as LabEvent);
  const of = <Type extends LabEvent['type']>(type: Type) => events.filter((e): e is EventOf<Type> => e.type === type);
  const dir = of('job-start')[0]?.resultsDir ?? '';
  const results = (): JobResults => JSON.parse(readFileSync(join(dir, 'results.json'), 'utf8'));
  const reasons = of('test-end').flatMap(({ test, outcome }) => (outcome.reason ? `${test}: ${outcome.reason}` : []));
  return {
    ...finished,
    events,
    of,
    built: of('work-start').flatMap(({ kind, title }) => (kind === 'state' ? title.replace('state ', '') : [])),
    trouble: [...of('notice').map(({ text }) => text), ...reasons, finished.stderr].join('\n'),
    dir,
    results,
    verdicts: () => results().tests.map(({ name, status }) => `${name} ${status}`),
  };
}

export function editFile(path: string, from: string | RegExp, to: string): void {
  const text = readFileSync(path, 'utf8');
  if (text.replace(from, to) === text) throw new Error(`${path} does not hold ${from}`);
  writeFileSync(path, text.replace(from, to));
}

/** The containers of the lab in a folder that `tempLab` made. */
export async function containersOf(dir: string) {
  return (await testEngine()).containers.list([`${LABEL.lab}=${basename(dir)}`]);
}

/** Takes whatever that lab has, running or saved, out of the engine. */
export async function forgetLab(dir: string): Promise<void> {
  await lab(['down', basename(dir)]);
  await lab(['state', 'prune', basename(dir), '--max-size', '0']);
}
