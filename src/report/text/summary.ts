import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { firstLine, formatDuration, plural, shellWord, shorten } from '../../util/words.ts';
import type { JobRecord } from '../record/job-record.ts';
import type { EventOf, TestRecord } from '../record/test-record.ts';
import { DEBUG_LOG, logDir } from '../storage/paths.ts';
import { describeCounts, explainFailure, rerunCommand, shortPath } from './describe.ts';
import { faint, indent, type Line, span, strong } from './styled.ts';

/** Past this many, a failure gets only its message and its command, so that the first stay within reach. */
const EXPLAINED_FAILURES = 10;

export function noticeLines({ level, text, remedy }: EventOf<'notice'>): Line[] {
  const lines = remedy ? `${text.trimEnd()}\n${remedy}` : text.trimEnd();
  const [first = '', ...rest] = lines.split('\n');
  const label = level === 'info' ? [] : [span(level === 'error' ? 'bad' : 'warn', `${level}: `)];
  return [[...label, first], ...rest.map((line) => ['  ', line])];
}

/** What is left on the screen when a job ends. */
export function summaryLines(job: JobRecord, dir = job.start?.resultsDir): Line[] {
  const lines = job.failures.flatMap((test, index) => [[], ...failure(job, test, index < EXPLAINED_FAILURES, dir)]);
  const field = (name: string, ...value: Line): number => lines.push([faint(name.padEnd(9)), ...value]);
  lines.push([]);
  if (job.tests.size > 0) field('Tests', ...describeCounts(job.count('all')), faint(` (${job.tests.size})`));
  const flaky = [...job.tests.values()].filter((test) => test.end?.flaky);
  if (flaky.length > 0) field('Flaky', span('warn', shorten(flaky.map((test) => test.name).join(', '), 500)));
  const trouble = describeTrouble(job);
  if (trouble) field('Job', span('bad', trouble));
  field('Time', formatDuration(job.elapsedMs));
  if (dir) field('Results', shortPath(pageOrFolder(dir)));
  return lines;
}

/** A full disk leaves no page. */
function pageOrFolder(dir: string): string {
  const page = join(dir, 'results.html');
  return existsSync(page) ? page : dir;
}

/** What went wrong with the job itself, which the counts of tests do not show. */
export function describeTrouble(job: JobRecord): string | undefined {
  const { end } = job;
  if (!end) return 'did not finish';
  if (end.exitStatus > 128) return 'interrupted';
  if (end.exitStatus === 0 || (end.exitStatus === 1 && job.failures.length > 0)) return undefined;
  const tests = [...job.tests.values()];
  const notRun = tests.filter((test) => test.startedAt === undefined);
  if (end.exitStatus !== 1 && notRun.length === tests.length) return 'the lab could not be set up';
  const wasCutShort = (test: TestRecord): boolean => job.outcomeOf(test).reason?.startsWith('not run: ') === true;
  if (end.exitStatus === 1 || notRun.some(wasCutShort)) return 'stopped early';
  const unprepared = notRun.filter((test) => !job.outcomeOf(test).reason?.startsWith('requires ')).length;
  if (unprepared > 0) return `${plural(unprepared, 'test')} could not be set up`;
  return shorten(firstLine(job.errors.at(-1)?.text ?? 'ended with an error'), 200);
}

function failure(job: JobRecord, test: TestRecord, inFull: boolean, dir: string | undefined): Line[] {
  const outcome = job.outcomeOf(test);
  const title = [span('bad', `${outcome.status} `), strong(test.name)];
  const rerun = [faint('rerun  '), rerunCommand(job, test)];
  if (!inFull) return [title, ...indent([[shorten(firstLine(outcome.reason ?? ''), 200)], rerun])];
  const body = [...explainFailure(test, outcome), []];
  if (dir) body.push([faint('log    '), shortPath(join(logDir(dir, test.id), DEBUG_LOG))]);
  const kept = test.end?.keptCopy;
  if (kept) body.push([faint('kept   '), `lab shell ${shellWord(kept)} MACHINE, then lab down ${shellWord(kept)}`]);
  return [title, ...indent([...body, rerun])];
}
