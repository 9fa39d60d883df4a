import { createReadStream, existsSync } from 'node:fs';
import { readFile, realpath, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { EVENTS_VERSION, type LabEvent } from '../model/events.ts';
import { messageOf, UsageError } from '../util/errors.ts';
import { LineBuffer } from '../util/lines.ts';
import { type JobResults, RESULTS_VERSION } from './results-json.ts';
import { EVENTS_FILE } from './storage/paths.ts';

export type { JobResults, TestResult } from './results-json.ts';

const REMEDY = 'Name the folder of a job, such as lab-results/latest.';

async function isFile(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isFile() ?? false;
}

/** The folder of a job, given that folder, a file in it, or a results folder, whose latest job is meant. */
export async function findJobDir(path: string): Promise<string> {
  const start = (await isFile(path)) ? dirname(path) : path;
  for (const dir of [start, join(start, 'latest')]) {
    if (['id', EVENTS_FILE, 'results.json'].some((name) => existsSync(join(dir, name)))) return realpath(dir);
  }
  throw new UsageError(existsSync(path) ? `${path} holds no results` : `${path} does not exist`, { remedy: REMEDY });
}

/** Reads a results.json, given the file or anything that `findJobDir` takes. */
export async function readResults(path: string): Promise<JobResults> {
  const file = (await isFile(path)) ? path : join(await findJobDir(path), 'results.json');
  if (!existsSync(file)) {
    throw new UsageError(`${dirname(file)} has no results.json: its job was killed, or still runs`, {
      remedy: 'Run `lab report` on it to rebuild the file.',
    });
  }
  let results: Partial<JobResults> | null;
  try {
    results = JSON.parse(await readFile(file, 'utf8'));
  } catch (cause) {
    throw new UsageError(`cannot read ${file}: ${messageOf(cause)}`, { remedy: REMEDY, cause });
  }
  const isTest = (test: JobResults['tests'][number]): boolean =>
    typeof test?.name === 'string' && typeof test.status === 'string';
  if (!Array.isArray(results?.tests) || !results.tests.every(isTest)) {
    throw new UsageError(`${file} is not a results file`, { remedy: REMEDY });
  }
  checkVersion(file, results.version ?? RESULTS_VERSION, RESULTS_VERSION);
  return results as JobResults;
}

/** A job's events, one at a time. A last line that a kill or a full disk cut short is passed over. */
export async function* readEvents(path: string): AsyncGenerator<LabEvent> {
  const file = join(await findJobDir(path), EVENTS_FILE);
  let number = 0;
  const buffer = new LineBuffer();
  if (!(await isFile(file))) throw new UsageError(`${file} is missing`, { remedy: REMEDY });
  for await (const chunk of createReadStream(file, 'utf8')) {
    for (const line of buffer.push(chunk)) {
      const event = parseEvent(line);
      number++;
      if (!event || (number === 1 && event.type !== 'job-start')) {
        throw new UsageError(`${file}:${number}: not ${number === 1 ? 'the start of a job' : 'an event'}`, {
          remedy: 'The file is damaged. If the rest of it is sound, remove that line.',
        });
      }
      if (event.type === 'job-start') checkVersion(file, event.version, EVENTS_VERSION);
      yield event;
    }
  }
  if (number === 0) throw new UsageError(`${file} holds no events: its job ended before it began`);
  const last = parseEvent(buffer.rest);
  if (last) yield last;
}

function parseEvent(line: string): LabEvent | undefined {
  try {
    const event = JSON.parse(line) as LabEvent;
    return typeof event.type === 'string' && typeof event.time === 'number' ? event : undefined;
  } catch {
    return undefined;
  }
}

function checkVersion(file: string, found: number, known: number): void {
  if (found <= known) return;
  throw new UsageError(`${file} has format ${found}, and this labrig reads up to ${known}`, {
    remedy: 'Upgrade labrig.',
  });
}
