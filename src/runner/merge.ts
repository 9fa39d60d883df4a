import { cp, lstat } from 'node:fs/promises';
import type { EventBody, LabEvent, Reporter, TestRef } from '../model/events.ts';
import { findJobDir, readEvents } from '../report/read.ts';
import { openResults } from '../report/results-dir.ts';
import { isOriginal, logDir } from '../report/storage/paths.ts';
import { codeOf, EXIT_SETUP, UsageError } from '../util/errors.ts';

interface Part {
  dir: string;
  start: Extract<LabEvent, { type: 'job-start' }>;
  shard: { index: number; count: number; totalTests: number };
  tests: TestRef[];
  endedAt: number;
  /** Absent for a job that was killed. */
  exitStatus?: number;
}

/** Joins shards into a new job under `resultsDir`, and gives that job's exit status. */
export async function mergeJobs(
  paths: readonly string[],
  options: { resultsDir: string; reporter: Reporter; signal: AbortSignal },
): Promise<number> {
  const dirs = new Set(await Promise.all(paths.map(findJobDir)));
  const parts = (await Promise.all([...dirs].map(readPart))).sort((a, b) => a.shard.index - b.shard.index);
  const first = checkAlike(parts);
  const results = await openResults(options.resultsDir);
  const tell = (body: EventBody, time: number): void => {
    for (const reporter of [results, options.reporter]) reporter.onEvent({ ...body, time });
  };
  try {
    const startedAt = Math.min(...parts.map((part) => part.start.time));
    tell({ ...first.start, id: results.id, resultsDir: results.dir, shard: undefined }, startedAt);
    const tests = parts
      .flatMap((part) => part.tests)
      .sort((a, b) => Number.parseInt(a.id, 10) - Number.parseInt(b.id, 10));
    tell({ type: 'tests-planned', tests }, startedAt);
    for (const part of parts) {
      for await (const event of readEvents(part.dir)) {
        options.signal.throwIfAborted();
        if (!['job-start', 'tests-planned', 'job-end'].includes(event.type)) tell(event, event.time);
      }
      for (const { id } of part.tests) await copyFiles(logDir(part.dir, id), results.testDir(id));
    }
    const endedAt = Math.max(...parts.map((part) => part.endedAt));
    const gaps = gapsIn(parts, first);
    for (const text of gaps) tell({ type: 'notice', level: 'error', text }, endedAt);
    const exitStatus = gaps.length > 0 ? EXIT_SETUP : Math.max(...parts.map((part) => part.exitStatus ?? 0));
    tell({ type: 'job-end', exitStatus }, endedAt);
    return exitStatus;
  } finally {
    await results.close();
  }
}

async function readPart(dir: string): Promise<Part> {
  let part: Part | undefined;
  for await (const event of readEvents(dir)) {
    if (event.type === 'job-start' && event.shard)
      part = { dir, start: event, shard: event.shard, tests: [], endedAt: 0 };
    if (!part) break;
    part.endedAt = event.time;
    if (event.type === 'tests-planned') for (const test of event.tests) part.tests.push(test);
    if (event.type === 'job-end') part.exitStatus = event.exitStatus;
  }
  if (!part) throw new UsageError(`${dir} is not a shard: its job ran without --shard`);
  return part;
}

function checkAlike(parts: readonly Part[]): Part {
  const [first] = parts;
  if (!first) throw new UsageError('there is nothing to merge');
  const describe = ({ start, shard }: Part): string =>
    `${shard.totalTests} tests of ${start.lab} in ${shard.count} shards`;
  const owners = new Map<string | number, Part>();
  for (const part of parts) {
    if (describe(part) !== describe(first)) {
      throw new UsageError(`${part.dir} is part of ${describe(part)}, but ${first.dir} of ${describe(first)}`);
    }
    for (const claim of [part.shard.index, ...part.tests.map((test) => test.id)]) {
      const other = owners.get(claim);
      owners.set(claim, part);
      if (!other) continue;
      if (typeof claim === 'number') throw new UsageError(`${other.dir} and ${part.dir} are both shard ${claim}`);
      throw new UsageError(`${other.dir} and ${part.dir} both hold the test ${claim}`, {
        remedy: 'Give every shard the same lab, filters and --durations.',
      });
    }
  }
  return first;
}

function gapsIn(parts: readonly Part[], { shard: { count, totalTests } }: Part): string[] {
  const gaps: string[] = [];
  for (let index = 1; index <= count && gaps.length < 100; index++) {
    const part = parts.find((one) => one.shard.index === index);
    if (!part) gaps.push(`shard ${index}/${count} is missing`);
    else if ((part.exitStatus ?? Number.POSITIVE_INFINITY) > 128) gaps.push(`shard ${index}/${count} did not finish`);
  }
  const held = parts.reduce((sum, part) => sum + part.tests.length, 0);
  if (held < totalTests) gaps.push(`${totalTests - held} of ${totalTests} tests are in none of these results`);
  return gaps;
}

/** Logs are written anew from the events. What tests left, and what was fetched for them, is copied. */
async function copyFiles(from: string, to: string): Promise<void> {
  const filter = async (path: string): Promise<boolean> =>
    isOriginal(path.slice(from.length)) || (await lstat(path)).isDirectory();
  try {
    await cp(from, to, { recursive: true, verbatimSymlinks: true, filter });
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
  }
}
