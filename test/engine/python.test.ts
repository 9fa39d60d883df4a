import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { labUp } from '../support/job-results.ts';
import { startTestLab } from '../support/lab.ts';
import { runModule } from '../support/run-module.ts';

const fixture = (...parts: string[]): string => packagePath('test', 'fixtures', 'python', ...parts);

// Most assertions are in the fixtures, which use the API as a user does.
describe('a test in Python', () => {
  let lab: Awaited<ReturnType<typeof startTestLab>>;
  beforeAll(async () => {
    lab = await startTestLab('machines: [one, two]');
  });
  afterAll(() => lab.close());

  const run = (source: string) =>
    runModule('', {
      lab,
      module: 'case.py',
      files: { 'case.py': source },
      roles: { server: ['one'], client: ['two'], all: ['one', 'two'] },
      params: { colour: 'red', colour_two: 'blue', greeting: 'hello' },
    });

  test.each(['remote_code.py', 'machines.py'])('passes %s', async (name) => {
    const { status, reason, failure } = await run(readFileSync(fixture('native', name), 'utf8'));
    expect([status, reason, failure?.stack]).toEqual(['PASS', undefined, undefined]);
  });

  test('the examples in the manual pass', async () => {
    const examples =
      readFileSync(packagePath('docs', 'python.md'), 'utf8').match(/(?<=^```python\n).*?(?=^```)/gms) ?? [];
    const results = await Promise.all(examples.map(run));
    expect(results.map(({ status, reason }) => reason ?? status)).toEqual(['PASS', 'PASS']);
  });

  test.each([
    ['', 'def test(t): t.machines.one.remote.fn(check)(1)'],
    [
      'from aexpect import remote_door',
      'def run(test, params, env): remote_door.run_remotely(check)(env.get_vm("one").session, 1)',
    ],
  ])("a remote function's failure shows its line: %s", async (imports, call) => {
    const { dir, ...result } = await run(`${imports}\ndef check(n):\n  assert n == 2, "not two"\n${call}`);
    const source = { file: join(dir, 'case.py'), line: 3 };
    expect(result).toMatchObject({ status: 'FAIL', reason: 'not two', failure: { source } });
    expect(result.failure?.stack).toContain('case.py:4');
  });
});

test('the bundled lab in Python passes', async () => {
  const job = await labUp('python');
  expect(['page', 'outage'].map(job.verdict)).toEqual(['PASS', 'PASS']);
});

test('a suite laid out for avocado-i2n passes', async () => {
  const job = await labUp(fixture('suite'));
  expect(['shell', 'door'].map(job.verdict)).toEqual(['PASS', 'PASS']);
  expect(job.read('shell', 'debug.log')).toContain('the parameters are in order');
});
