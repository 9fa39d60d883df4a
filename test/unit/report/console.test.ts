import { PassThrough, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { afterEach, expect, test, vi } from 'vitest';
import { chooseReporter, consoleReporter } from '../../../src/report/console.ts';
import { JobRecord } from '../../../src/report/record/job-record.ts';
import { wantsColour } from '../../../src/report/text/styled.ts';
import { formatDuration } from '../../../src/util/words.ts';
import { JobScript, MIXED_NAMES, pingOf, playMixedJob } from '../../support/sample-job.ts';

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

function plain(names: string[]): { script: JobScript; printed: () => string } {
  vi.stubEnv('NO_COLOR', '1');
  let printed = '';
  const write = (data: Buffer, _: string, done: () => void): void => {
    printed += data;
    done();
  };
  const reporter = consoleReporter('plain', { out: new Writable({ write }) });
  return { script: new JobScript(names, reporter.onEvent), printed: () => printed };
}

test('prints each result as it happens, and what every test repeats only once', () => {
  const { script, printed } = plain(['a', 'b']);
  script.open().run('a');
  script.emit({
    type: 'machine',
    copy: 'c1',
    machine: { name: 'vm1', kind: 'vm', status: 'running', state: 'connect', startMs: 500 },
  });
  script.emit({ type: 'ping', copy: 'c1', report: pingOf(['vm1', 'vm2']) });
  expect(printed()).toMatchInlineSnapshot(`
    "lab      demo: 2 machines on 1 network
    state    connect on vm1 (its steps changed)
    state    connect on vm1: done (4.0s)
    machine  vm1 (vm) restored to connect (600ms)
    machine  vm2 (container) restored to customize (600ms)
    ping_all 2 pairs ok
    PASS     1/2 a (1.3s)
    "
  `);
});

test('the summary shows the cause of each failure, and how to rerun it', () => {
  const { script, printed } = plain(MIXED_NAMES);
  playMixedJob(script);
  expect(printed()).toContain('> 12 |   assert.equal(folders.length, 3);');
  expect(printed()).toContain("rerun  lab up 'my labs/demo' -p size=1 --only '=net.udp.full'");
  expect(printed()).toMatch(/1 of 50 tasks failed:\n +FAIL s37 curl server\n +exit status 56\n.*\n.*connection reset/);
  expect(printed()).not.toContain('s36');
  expect(printed()).not.toMatch(/[^\P{Cc}\n]/u);
});

test("a failed task that the test's message already explains is not shown twice", () => {
  const { script, printed } = plain(['a']);
  const reason = '1 of 50 tasks failed: 37-s37-fetch: FAIL: exit status 56\n    connection reset';
  script.open().start('a').fiftyTasks('a').end('a', { status: 'FAIL', reason }).finish(1);
  expect(printed().match(/connection reset/g)).toHaveLength(1);
});

test('tests that one cause kept from running share a few lines', () => {
  const names = Array.from({ length: 100 }, (_, index) => `t${index}`);
  const { script, printed } = plain(names);
  script.open();
  for (const name of names) script.end(name, { status: 'SKIP', reason: 'not run: interrupted' });
  script.finish(130);
  expect(printed().match(/^SKIP/gm)).toHaveLength(3);
  expect(printed()).toMatch(/100 skipped \(100\)\nJob +interrupted/);
});

test('a long silence is broken by what is still running', () => {
  vi.useFakeTimers();
  const { script, printed } = plain(['a']);
  script
    .open()
    .start('a')
    .emit({ type: 'barrier', test: '1-a', name: 'go', count: 3, arrived: ['x'] });
  vi.advanceTimersByTime(30_000);
  expect(printed()).toMatch(/running +a \(.* so far\), 1\/3 at go\n$/);
});

test('a reader that stalls costs no memory and loses nothing', async () => {
  const out = new PassThrough();
  const reporter = consoleReporter('json', { out });
  const script = new JobScript(['a'], reporter.onEvent);
  for (let line = 0; line < 10_000; line++) script.log('a', `${line} ${'é'.repeat(500)}`);
  expect(out.writableLength).toBeLessThan(2 ** 21);
  const all = text(out);
  await reporter.close();
  out.end();
  const lines = (await all).trimEnd().split('\n');
  expect(lines.map((line) => Number.parseInt(JSON.parse(line).text, 10))).toEqual([...Array(10_000).keys()]);
});

test.each(['gone', 'stalled, after a signal'])('closing does not hang on a reader that is %s', async (how) => {
  const out = new Writable({ write: (_data, _, done) => void (how === 'gone' && done(new Error('EPIPE'))) });
  const reporter = consoleReporter('json', { out, signal: how === 'gone' ? undefined : AbortSignal.abort() });
  playMixedJob(new JobScript(MIXED_NAMES, reporter.onEvent));
  await expect(reporter.close()).resolves.toBeUndefined();
});

test('endless tasks and logs are counted, not kept', () => {
  const job = new JobRecord();
  const script = new JobScript(['a'], (event) => job.apply(event)).open().start('a');
  for (let number = 0; number < 5000; number++) {
    const task = { test: '1-a', task: `${number}-s-x` };
    script.emit({ type: 'task-start', ...task, stream: 's', name: 'x' }).log('a', 'line');
    script.emit({ type: 'task-end', ...task, outcome: { status: number === 4000 ? 'FAIL' : 'PASS' }, expected: false });
  }
  const record = job.tests.get('1-a');
  expect(record?.taskCounts).toEqual({ started: 5000, ended: 5000, failed: 1 });
  expect(record?.failedTasks.map(({ path }) => path)).toEqual(['4000-s-x']);
  expect(record?.tasks.size).toBeLessThan(1000);
  expect(record?.tail).toHaveLength(10);
});

test.each([
  [undefined, {}, true, 'tui'],
  [undefined, {}, false, 'plain'],
  [undefined, { CI: 'true' }, true, 'plain'],
  [undefined, { CI: 'false' }, true, 'tui'],
  [undefined, { TERM: 'dumb' }, true, 'plain'],
  ['tui', { CI: 'true' }, true, 'tui'],
  ['tui', {}, false, 'plain'],
  ['json', {}, true, 'json'],
] as const)('reporter %s with %o, terminal %s, is %s', (reporter, env, isTerminal, chosen) => {
  expect(chooseReporter({ reporter }, env, isTerminal)).toBe(chosen);
});

test('NO_COLOR beats a terminal, and FORCE_COLOR a pipe', () => {
  expect(wantsColour({ isTTY: true }, { NO_COLOR: '1' })).toBe(false);
  expect(wantsColour({}, { FORCE_COLOR: '1' })).toBe(true);
});

test('durations round into the next unit', () => {
  expect([12, 999.7, 59_990, 61_000, 3_599_900].map(formatDuration)).toEqual([
    '12ms',
    '1.0s',
    '1m00s',
    '1m01s',
    '1h00m',
  ]);
});
