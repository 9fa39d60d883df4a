import { join, relative } from 'node:path';
import { isFailure } from '../util/status.ts';
import { escapeMarkup, shorten } from '../util/words.ts';
import type { JobRecord } from './record/job-record.ts';
import type { TestRecord } from './record/test-record.ts';
import { readExcerpt } from './storage/files.ts';
import { DEBUG_LOG, logDir } from './storage/paths.ts';
import { explainFailure } from './text/describe.ts';
import { paintLines } from './text/styled.ts';
import { noticeLines } from './text/summary.ts';

/** CI services refuse large reports. */
const LOG_BYTES = 64 * 1024;
const ALL_LOGS_BYTES = 8 * 1024 * 1024;
const MESSAGE_LENGTH = 4000;

function attributes(values: Record<string, string | number>): string {
  // A parser turns a literal tab or line end in an attribute into a space.
  const encode = (text: string): string => escapeMarkup(text).replaceAll('\n', '&#10;').replaceAll('\t', '&#9;');
  return Object.entries(values)
    .map(([name, value]) => `${name}="${encode(String(value))}"`)
    .join(' ');
}

const seconds = (ms: number): string => (ms / 1000).toFixed(3);

export function* junitXml(job: JobRecord, dir: string): Generator<string> {
  const counts = job.count('all');
  const tests = [...job.tests.values()];
  const logBytes = Math.min(LOG_BYTES, Math.floor(ALL_LOGS_BYTES / job.failures.length));
  yield '<?xml version="1.0" encoding="UTF-8"?>\n';
  yield `<testsuite ${attributes({
    name: job.start?.lab ?? '',
    tests: tests.length,
    errors: counts.ERROR + counts.INTERRUPTED,
    failures: counts.FAIL,
    skipped: counts.SKIP + counts.CANCEL,
    time: seconds(tests.reduce((sum, test) => sum + job.durationOf(test), 0)),
    timestamp: new Date(job.start?.time ?? 0).toISOString().slice(0, 19),
  })}>\n`;
  for (const test of tests) yield testCase(job, test, () => systemOut(test, dir, logBytes));
  const errors = job.errors.flatMap(noticeLines);
  if (errors.length > 0) yield `  <system-err>${escapeMarkup(defused(paintLines(errors, false)))}</system-err>\n`;
  yield '</testsuite>\n';
}

/** Jenkins and GitLab attach the files that such lines name, so a machine's own text must not look like one. */
const defused = (text: string): string => text.replaceAll('[[ATTACHMENT|', '[[ATTACHMENT |');

function systemOut(test: TestRecord, dir: string, logBytes: number): string {
  const folder = logDir(dir, test.id);
  const log = defused(readExcerpt(join(folder, DEBUG_LOG), logBytes));
  // GitLab wants paths from the project's folder, and shows only the first.
  const { CI_PROJECT_DIR: project } = process.env;
  const paths = test.attachments.filter((path) => !/[\n\]]/.test(path)).map((path) => join(folder, path));
  return log + paths.map((path) => `[[ATTACHMENT|${project ? relative(project, path) : path}]]\n`).join('');
}

function testCase(job: JobRecord, test: TestRecord, readLog: () => string): string {
  const outcome = job.outcomeOf(test);
  const { status, reason = '', failure } = outcome;
  const message = defused(shorten(reason, MESSAGE_LENGTH));
  const time = seconds(job.durationOf(test));
  const open = `  <testcase ${attributes({ classname: job.start?.lab ?? '', name: test.name, time })}`;
  if (status === 'PASS' || status === 'WARN') return `${open}/>\n`;
  if (!isFailure(status)) return `${open}>\n    <skipped ${attributes({ message })}/>\n  </testcase>\n`;
  const tag = status === 'FAIL' ? 'failure' : 'error';
  const text = escapeMarkup(defused(paintLines(explainFailure(test, outcome), false)));
  return `${open}>
    <${tag} ${attributes({ type: failure?.type ?? status, message })}>${text}</${tag}>
    <system-out>${escapeMarkup(readLog())}</system-out>
  </testcase>\n`;
}
