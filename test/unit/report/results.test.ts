import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { beforeAll, describe, expect, test } from 'vitest';
import { readResults } from '../../../src/report/read.ts';
import { openResults } from '../../../src/report/results-dir.ts';
import { readExcerpt } from '../../../src/report/storage/files.ts';
import { safeName } from '../../../src/report/storage/paths.ts';
import { printable } from '../../../src/util/printable.ts';
import { lab, tempDir } from '../../support/cli.ts';
import { AWKWARD, JobScript, MIXED_NAMES, playMixedJob } from '../../support/sample-job.ts';

const read = (...path: string[]): string => readFileSync(join(...path), 'utf8');

async function begin(names: string[]) {
  const root = tempDir();
  const results = await openResults(root);
  return { root, results, dir: results.dir, script: new JobScript(names, results.onEvent) };
}

async function mixedJob() {
  const job = await begin(MIXED_NAMES);
  playMixedJob(job.script, job.dir);
  await job.results.close();
  return job;
}

function filesIn(dir: string): Record<string, string> {
  const names = readdirSync(dir, { recursive: true, encoding: 'utf8' });
  return Object.fromEntries(
    names.filter((name) => statSync(join(dir, name)).isFile()).map((name) => [name, read(dir, name)]),
  );
}

describe('a finished job', () => {
  let root: string;
  let dir: string;
  beforeAll(async () => {
    ({ root, dir } = await mixedJob());
  });

  test('has the documented files, and is the latest', () => {
    expect(readdirSync(dir).join(' ')).toBe(
      'events.jsonl id job.log results.html results.json results.tap results.xml test-results',
    );
    expect(readdirSync(join(dir, 'test-results/1-smoke'))).toEqual(['debug.log', 'stderr', 'stdout', 'whiteboard']);
    expect(readdirSync(join(dir, 'test-results'))).toHaveLength(MIXED_NAMES.length);
    expect(read(dir, 'test-results/1-smoke/whiteboard')).toBe('940 Mbit/s');
    expect(realpathSync(join(root, 'latest'))).toBe(realpathSync(dir));
  });

  test("results.json has Avocado's fields", async () => {
    const results = await readResults(root);
    expect(results).toMatchObject({ version: 1, total: 9, pass: 2, failures: 2, errors: 1, exit_status: 1 });
    expect(results).toMatchObject({ skip: 1, cancel: 1, warn: 1, interrupt: 1, time: 11.25 });
    expect(results.tests.map(({ name }) => name)).toEqual(MIXED_NAMES);
    expect(results.tests[0]).toMatchObject({ id: '1-smoke', fail_reason: '<unknown>', time_elapsed: 1.25 });
    for (const { logfile } of results.tests) expect(existsSync(logfile)).toBe(true);
  });

  test('JUnit is well formed and gives text back as text', () => {
    const xml = read(dir, 'results.xml');
    expect(XMLValidator.validate(xml)).toBe(true);
    const parser = new XMLParser({ ignoreAttributes: false, attributeNamePrefix: '', htmlEntities: true });
    const { testsuite } = parser.parse(xml);
    expect(testsuite).toMatchObject({ tests: '9', failures: '2', errors: '2', skipped: '2' });
    expect(testsuite.testcase[2].failure).toMatchObject({
      type: 'AssertionError',
      '#text': expect.stringContaining('> 12 |'),
    });
    expect(testsuite.testcase[2]['system-out']).toContain('hello from net.udp');
    expect(testsuite.testcase[8].name).toBe(printable(AWKWARD));
  });

  test('no name or message makes a TAP point or directive', () => {
    const points = read(dir, 'results.tap')
      .split('\n')
      .filter((line) => /^[^#]/.test(line));
    expect(points.slice(0, 4)).toEqual(['1..9', 'ok 1 smoke', 'ok 2 net.tcp', 'not ok 3 net.udp']);
    expect(points).toHaveLength(10);
    expect(points[6]).toBe('ok 6 ipv6 # SKIP no IPv6');
    expect(points[9]).toMatch(/^not ok 9 .* \\# TODO/);
  });

  test('a task has its own logs, and a prefix in those above it', () => {
    const own = join(dir, 'test-results/4-net.load/37-s37-fetch');
    expect(read(own, 'stderr')).toBe('connection reset\n');
    expect(read(own, 'debug.log')).toMatch(/\d \[stderr\] connection reset\n/);
    expect(read(own, '../debug.log')).toContain('[s37] [stderr] connection reset\n');
    expect(read(dir, 'job.log')).toContain('[4-net.load] [s37] [stderr] connection reset\n');
  });

  test('no file that is meant to be read holds a control character', () => {
    for (const name of ['job.log', 'results.xml', 'results.tap', 'results.html']) {
      expect(read(dir, name)).not.toMatch(/[^\P{Cc}\n\t]|\u202e/u);
    }
  });
});

test('tasks nest to any depth, and each line of an event gets the prefix', async () => {
  const { results, script, dir } = await begin(['t']);
  script.open().start('t');
  script.emit({ type: 'task-start', test: '1-t', task: '1-a-x', stream: 'a', name: 'x' });
  script.emit({ type: 'task-start', test: '1-t', task: '1-a-x/1-b-y', stream: 'b', name: 'y' });
  script.log('t', 'one $& \ntwo', '1-a-x/1-b-y').end('t').finish(0);
  await results.close();
  expect(read(dir, 'test-results/1-t/debug.log')).toMatch(/\[a\] \[b\] one \$& \n[\d:.]+ \[a\] \[b\] two\n/);
  expect(read(dir, 'test-results/1-t/1-a-x/debug.log')).toMatch(/\d \[b\] two\n/);
});

test('a failure that the test expected is marked so in the log', async () => {
  const { results, script, dir } = await begin(['t']);
  const task = { test: '1-t', task: '1-a-x' };
  script
    .open()
    .start('t')
    .emit({ type: 'task-start', ...task, stream: 'a', name: 'x' });
  script.emit({ type: 'task-end', ...task, outcome: { status: 'FAIL', reason: 'refused' }, expected: true });
  await results.close();
  expect(read(dir, 'test-results/1-t/1-a-x/debug.log')).toContain('FAIL (expected): refused');
});

test("a rerun's outcome replaces the first", async () => {
  const { results, script, dir } = await begin(['t']);
  script.open().run('t', { status: 'FAIL' }).finish(1);
  expect((await readResults(dir)).failures).toBe(1);
  script.start('t', 2).end('t').finish(0);
  await results.close();
  expect(await readResults(dir)).toMatchObject({ failures: 0, pass: 1, exit_status: 0 });
});

test('a job that could not be set up does not read as a success', async () => {
  const { results, script, dir } = await begin(['t']);
  script.open().emit({ type: 'notice', level: 'error', text: 'no engine' }).finish(3);
  await results.close();
  expect(read(dir, 'results.tap')).toContain('Bail out! the lab could not be set up');
  expect(read(dir, 'results.xml')).toContain('<system-err>error: no engine');
});

test('a full disk gives one clear error, at the end', async () => {
  const { results, script, dir } = await begin(['t']);
  symlinkSync('/dev/full', join(dir, 'events.jsonl'));
  script.open().run('t').finish(0);
  expect(results.broken.aborted).toBe(true);
  await expect(results.close()).rejects.toMatchObject({
    exitStatus: 3,
    message: `cannot write results to ${dir}: the disk is full`,
  });
});

test('a results folder that cannot be made is named', async () => {
  const file = join(tempDir(), 'file');
  writeFileSync(file, '');
  await expect(openResults(file)).rejects.toThrow(`cannot write results to ${file}`);
});

test('any text gives one harmless file name', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'binary', maxLength: 300, size: 'max' }), (text) => {
      const name = safeName(text);
      expect(name).toMatch(/^(?![.-])[^/\0]+$/);
      expect(Buffer.byteLength(name)).toBeLessThan(255);
    }),
    { examples: [['..'], [''], ['../x']] },
  );
});

test('a long log loses its middle', () => {
  const file = join(tempDir(), 'log');
  writeFileSync(file, Array.from({ length: 1000 }, (_, index) => `é${index}\n`).join(''));
  expect(readExcerpt(file, 100)).toMatch(/^é0\n(é\d\n)+\[… \d+ bytes left out.*\n(é9\d\d\n)+$/);
});

describe('lab report', () => {
  test('rebuilds every file as it was, and keeps what tests saved', async () => {
    const { dir } = await mixedJob();
    mkdirSync(join(dir, 'test-results/1-smoke/data'));
    writeFileSync(join(dir, 'test-results/1-smoke/data/capture'), 'kept');
    const { id: _, ...before } = filesIn(dir);
    for (const name of ['results.json', 'results.html', 'results.xml', 'results.tap', 'test-results/4-net.load']) {
      rmSync(join(dir, name), { recursive: true });
    }
    expect(await lab(['report', dir], { cwd: process.cwd() })).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('FAIL net.udp'),
    });
    expect(filesIn(dir)).toEqual({ ...before, id: 'a1b2c3d4e5\n' });
  });

  test('recovers a job that was killed in the middle of a line', async () => {
    const { script, root, dir } = await begin(['a', 'b', 'c']);
    script.open().run('a').start('b');
    appendFileSync(join(dir, 'events.jsonl'), '{"type":"log","te');
    await expect(readResults(dir)).rejects.toMatchObject({ remedy: expect.stringContaining('lab report') });
    expect((await lab(['report', root])).stdout).toContain('did not finish');
    const results = await readResults(dir);
    expect(results.tests.map(({ status }) => status)).toEqual(['PASS', 'INTERRUPTED', 'SKIP']);
    expect(results.exit_status).toBeNull();
  });

  test.each([
    ['a line that is no event', (text: string) => `${text}junk\n`, /events\.jsonl:\d+: not an event/],
    ['an event that lacks its fields', (text: string) => `${text}{"type":"tests-planned","time":1}\n`, /malformed/],
    ['a later format', (text: string) => text.replace('"version":1', '"version":99'), /has format 99/],
    ['an empty file', () => '', /holds no events/],
  ])('refuses %s, and loses nothing', async (_, damage, message) => {
    const { dir } = await mixedJob();
    writeFileSync(join(dir, 'events.jsonl'), damage(read(dir, 'events.jsonl')));
    const before = filesIn(dir);
    expect(await lab(['report', dir])).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
    expect(filesIn(dir)).toEqual(before);
  });

  test('says so when there are no results', async () => {
    expect(await lab(['report', tempDir()])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('holds no results'),
    });
  });
});
