import { join } from 'node:path';
import type { TestStatus } from '../model/events.ts';
import type { JobRecord } from './record/job-record.ts';
import type { TestRecord } from './record/test-record.ts';
import { DEBUG_LOG, logDir } from './storage/paths.ts';

/** The format of results.json. Only additions keep the number. */
export const RESULTS_VERSION = 1;

/** What Avocado writes where there is no text. */
const UNKNOWN = '<unknown>';

/** One entry of `tests` in results.json. Times are in seconds. */
export interface TestResult {
  /** `<place in the list>-<name>` */
  id: string;
  name: string;
  /** The name with its hidden labels. */
  full_name: string;
  status: TestStatus;
  /** `<unknown>` where there is none. */
  fail_reason: string;
  /** Always empty. */
  tags: Record<string, string[]>;
  whiteboard: string;
  logdir: string;
  logfile: string;
  /** Since the job's start. */
  time_start: number;
  time_end: number;
  time_elapsed: number;
  /** Since the epoch. */
  actual_time_start: number;
  actual_time_end: number;
  attempts: number;
  /** It passed on a retry. */
  flaky: boolean;
}

/** results.json, with Avocado's field names. */
export interface JobResults {
  version: number;
  job_id: string;
  lab: string;
  /** The path of job.log. */
  debuglog: string;
  /** In ISO 8601. */
  start: string;
  /** The sum of the tests' times. */
  time: number;
  wall_time: number;
  /** Null for a job that was killed. */
  exit_status: number | null;
  /** Only with `--shard`. Its `total` counts the tests of all shards. */
  shard?: { index: number; count: number; total: number };
  total: number;
  pass: number;
  failures: number;
  errors: number;
  skip: number;
  cancel: number;
  warn: number;
  interrupt: number;
  /** In list order. */
  tests: TestResult[];
}

const seconds = (ms: number): number => Math.round(ms) / 1000;

export function jobResults(job: JobRecord, dir: string): JobResults {
  const counts = job.count('all');
  const tests = [...job.tests.values()];
  const shard = job.start?.shard;
  return {
    version: RESULTS_VERSION,
    job_id: job.start?.id ?? UNKNOWN,
    lab: job.start?.lab ?? UNKNOWN,
    debuglog: join(dir, 'job.log'),
    start: new Date(job.start?.time ?? 0).toISOString(),
    time: seconds(tests.reduce((sum, test) => sum + job.durationOf(test), 0)),
    wall_time: seconds(job.elapsedMs),
    exit_status: job.end?.exitStatus ?? null,
    ...(shard && { shard: { index: shard.index, count: shard.count, total: shard.totalTests } }),
    total: tests.length,
    pass: counts.PASS,
    failures: counts.FAIL,
    errors: counts.ERROR,
    skip: counts.SKIP,
    cancel: counts.CANCEL,
    warn: counts.WARN,
    interrupt: counts.INTERRUPTED,
    tests: tests.map((test) => testResult(job, test, dir)),
  };
}

function testResult(job: JobRecord, test: TestRecord, dir: string): TestResult {
  const { status, reason, whiteboard } = job.outcomeOf(test);
  const start = test.end?.startedAt ?? test.startedAt ?? job.lastEventAt;
  const end = start + job.durationOf(test);
  const origin = job.start?.time ?? 0;
  const logdir = logDir(dir, test.id);
  return {
    id: test.id,
    name: test.name,
    full_name: test.fullName,
    status,
    fail_reason: reason ?? UNKNOWN,
    tags: {},
    whiteboard: whiteboard ?? '',
    logdir,
    logfile: join(logdir, DEBUG_LOG),
    time_start: seconds(start - origin),
    time_end: seconds(end - origin),
    time_elapsed: seconds(end - start),
    actual_time_start: seconds(start),
    actual_time_end: seconds(end),
    attempts: test.end?.attempts ?? (test.startedAt === undefined ? 0 : test.attempt),
    flaky: test.end?.flaky ?? false,
  };
}
