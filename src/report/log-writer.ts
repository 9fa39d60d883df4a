import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { LabEvent, Outcome } from '../model/events.ts';
import { printable, printableLine } from '../util/printable.ts';
import { isFailure } from '../util/status.ts';
import { FailureWriter } from './failure-writer.ts';
import { PlainReporter } from './plain-reporter.ts';
import type { JobRecord } from './record/job-record.ts';
import type { EventOf } from './record/test-record.ts';
import type { Appender } from './storage/files.ts';
import { DEBUG_LOG, logDir } from './storage/paths.ts';
import { framesOf } from './text/describe.ts';
import { type Line, paint } from './text/styled.ts';
import { summaryLines } from './text/summary.ts';

const TEST_FILES = [DEBUG_LOG, 'stdout', 'stderr', 'whiteboard'];
const REMEMBERED_PLACES = 1000;

/** A test's or a task's folder. */
interface Place {
  dir: string;
  /** The debug.log of the place and of each above it, with the prefix that its lines carry there. */
  logs: { file: string; prefix: string }[];
  jobPrefix: string;
}

/** Writes job.log and the folders under test-results. */
export class LogWriter {
  readonly #dir: string;
  readonly #job: JobRecord;
  readonly #files: Appender;
  readonly #plain: PlainReporter;
  readonly #failures: FailureWriter;
  readonly #places = new Map<string, Place>();
  #stamp = { time: Number.NaN, text: '' };

  constructor(dir: string, job: JobRecord, files: Appender) {
    this.#dir = dir;
    this.#job = job;
    this.#files = files;
    this.#plain = new PlainReporter(job);
    this.#failures = new FailureWriter(dir, job);
  }

  /** Removes the logs that `event` would add to. What tests saved under data/ stays. */
  clear(event: LabEvent): void {
    const remove = (file: string): void => rmSync(file, { force: true });
    const clearPlace = (dir: string): void => {
      for (const name of TEST_FILES) remove(join(dir, name));
    };
    if (event.type === 'job-start') remove(join(this.#dir, 'job.log'));
    if (event.type === 'tests-planned') for (const { id } of event.tests) clearPlace(logDir(this.#dir, id));
    if (event.type === 'task-start') clearPlace(logDir(this.#dir, event.test, event.task));
  }

  /** `event` has already been applied to the job. */
  write(event: LabEvent): void {
    if ('test' in event) this.#writeForTest(event);
    this.#failures.write(event);
    if (event.type === 'log') return;
    const lines = event.type === 'job-end' ? summaryLines(this.#job, this.#dir) : this.#plain.tell(event);
    for (const line of [...details(event), ...lines]) this.#toJobLog(event.time, '', paint(line, false));
  }

  #writeForTest(event: Extract<LabEvent, { test: string }>): void {
    const place = this.#place(event.test, 'task' in event ? event.task : undefined);
    const note = (text: string): void => this.#toDebugLogs(place, event.time, '', printable(text));
    switch (event.type) {
      case 'log':
        this.#writeLog(place, event);
        break;
      case 'test-stage':
        if (event.stage === 'started')
          note(`START ${event.test}${event.attempt > 1 ? `, attempt ${event.attempt}` : ''}`);
        break;
      case 'task-start':
        note(`START ${event.name}`);
        break;
      case 'barrier':
        if (event.arrived.length === 0) note(`barrier ${event.name}: nobody waits any more`);
        else note(`barrier ${event.name}: ${event.arrived.at(-1)} arrived (${event.arrived.length}/${event.count})`);
        break;
      case 'task-end':
      case 'test-end':
        note(describeOutcome(event.outcome, event.type === 'task-end' && event.expected));
        for (const name of TEST_FILES) this.#files.append(join(place.dir, name), '');
        this.#files.flush();
        writeFileSync(join(place.dir, 'whiteboard'), event.outcome.whiteboard ?? '');
        break;
    }
  }

  #writeLog(place: Place, { time, source, text }: EventOf<'log'>): void {
    const tag = source === 'log' ? '' : `[${source}] `;
    const safe = printable(text);
    this.#toDebugLogs(place, time, tag, safe);
    this.#toJobLog(time, place.jobPrefix + tag, safe);
    if (source !== 'log') this.#files.append(`${place.dir}/${source}`, `${text}\n`);
  }

  #toDebugLogs({ logs }: Place, time: number, tag: string, text: string): void {
    for (const { file, prefix } of logs) this.#append(file, time, prefix + tag, text);
  }

  #toJobLog(time: number, prefix: string, text: string): void {
    this.#append(`${this.#dir}/job.log`, time, prefix, text);
  }

  #append(file: string, time: number, prefix: string, text: string): void {
    if (time !== this.#stamp.time) this.#stamp = { time, text: `${new Date(time).toISOString().slice(11, 23)} ` };
    const start = this.#stamp.text + prefix;
    this.#files.append(file, `${start}${text.includes('\n') ? text.split('\n').join(`\n${start}`) : text}\n`);
  }

  #place(test: string, task: string | undefined): Place {
    const key = task === undefined ? test : `${test}\0${task}`;
    let place = this.#places.get(key);
    if (!place) {
      const parts = task?.split('/') ?? [];
      const paths = parts.map((_, index) => parts.slice(0, index + 1).join('/'));
      const tasks = this.#job.tests.get(test)?.tasks;
      const tags = paths.map((path, index) => `[${printableLine(tasks?.get(path)?.stream ?? parts[index] ?? '')}] `);
      const logs = [undefined, ...paths].map((path, depth) => ({
        file: join(logDir(this.#dir, test, path), DEBUG_LOG),
        prefix: tags.slice(depth).join(''),
      }));
      place = { dir: logDir(this.#dir, test, task), logs, jobPrefix: `[${printableLine(test)}] ${tags.join('')}` };
      if (this.#places.size >= REMEMBERED_PLACES) this.#places.clear();
      this.#places.set(key, place);
    }
    return place;
  }
}

function describeOutcome({ status, reason, failure }: Outcome, expected: boolean): string {
  const verdict = expected && isFailure(status) ? `${status} (expected)` : status;
  return [reason ? `${verdict}: ${reason}` : verdict, ...framesOf(failure), failure?.console ?? '']
    .join('\n')
    .trimEnd();
}

/** What job.log has beyond the plain reporter's lines. */
function details(event: LabEvent): Line[] {
  switch (event.type) {
    case 'job-start':
      return [[`job ${event.id}, started ${new Date(event.time).toISOString()}`]];
    case 'phase':
      return [[`phase    ${event.phase}`]];
    case 'work-progress':
      return (event.output ?? event.text).split('\n').map((line) => [`         ${line}`]);
    case 'work-end':
      return event.error?.split('\n').map((line) => [`         ${line}`]) ?? [];
    case 'faults':
      return [[`faults   ${event.faults.join('; ') || 'none'}`]];
    case 'test-stage':
      return event.stage === 'started' ? [[`START    ${event.test}`]] : [];
    default:
      return [];
  }
}
