import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { poll } from '../../src/util/waiting.ts';
import { lab, spawnLab, tempLab } from '../support/cli.ts';
import { containersOf, editFile, forgetLab, runJob } from '../support/job.ts';

function labFor(files: Record<string, string>): string {
  const dir = tempLab(files);
  onTestFinished(() => forgetLab(dir));
  return dir;
}

describe('a graph of states', () => {
  const dir = tempLab({
    'data/word': 'one',
    'left.ts': `export default (t) => t.machine.files.write('/left', t.params.get('side'));`,
    'lab.yaml': `
machines: [a]
params: { side: port, idle: x }
states:
  base: [{ copy: { from: data, to: /data } }]
  left: { from: base, module: left.ts }
  leaf: { from: left, steps: ['cat /data/word /left > /leaf; echo "[$(env | grep -c ^idl)]" >> /leaf'] }
  right: { from: base, steps: [{ start: iperf3 -s }, { wait: { port: 5201 } }] }
  unused: ['false']
tests:
  on_leaf: { states: { a: leaf }, steps: ['grep -Fx "$(cat /data/word)$side[0]" /leaf'] }
  on_right: { states: { a: right }, steps: ['ss -ltn | grep 5201', 'test ! -e /left'] }
`,
  });
  const state = async (...args: string[]) => (await lab(['state', ...args], { cwd: dir })).stdout;
  const stored = async () =>
    (await state('list', '.', '--json'))
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  afterAll(() => forgetLab(dir));

  test('builds what the tests need, each once, and independent branches at the same time', async () => {
    const job = await runJob(dir, ['up', '--jobs', '2']);
    expect(job.verdicts(), job.trouble).toEqual(['on_leaf PASS', 'on_right PASS']);
    expect(job.built.toSorted()).toEqual(['base of a', 'leaf of a', 'left of a', 'right of a']);
    const keys = new Set(job.of('states-planned')[0]?.states.map(({ key }) => key));
    const work = job.events.filter((e) => (e.type === 'work-start' || e.type === 'work-end') && keys.has(e.work));
    expect(work.slice(0, 4).map(({ type }) => type)).toEqual(['work-start', 'work-end', 'work-start', 'work-start']);
  });

  test('lists them as a tree', async () => {
    expect(await state('list', '.')).toMatch(
      / base +\w{12} .*\n(.*\n)*.*[│ ] {2}└─ leaf +\w{12} +[\d.]+[BKM] +just now/,
    );
  });

  test('a change rebuilds that state and its descendants only, and says why', async () => {
    const change = ['-p', 'side=starboard', '-p', 'idle=y'];
    expect(await state('explain', '.', ...change)).toMatch(
      /base of a: cached\nleft of a: missing \(parameter side changed\)/,
    );
    const plan = await lab(['up', '--dry-run', ...change], { cwd: dir });
    expect(plan.stdout).toMatch(
      /leaf: missing \(the state before it changed\)[\s\S]*right: cached[\s\S]*build 2 states and run 2 tests/,
    );
    const job = await runJob(dir, ['up', ...change]);
    expect([job.status, job.built], job.trouble).toEqual([0, ['left of a', 'leaf of a']]);
    expect(job.of('work-start')[0]?.reason).toBe('parameter side changed');
  });

  test('--rebuild takes the descendants along, also those that are not selected', async () => {
    const before = await stored();
    const job = await runJob(dir, ['up', '--only', 'on_right', '--rebuild', 'base']);
    expect([job.status, job.built], job.trouble).toEqual([0, ['base of a', 'right of a']]);
    const after = (await stored()).filter(({ replaced }) => !replaced);
    expect(after.map(({ name }) => name)).toEqual(['base', 'right']);
    expect(before.map(({ image }) => image)).not.toContain(after[0].image);
  });

  test('prune and rm spare what a running lab uses', async () => {
    expect((await runJob(dir, ['up', '--detach', '--only', 'on_right'])).built).toEqual([]);
    expect(await state('prune', '.', '--older-than', '0s')).toContain('Kept 2 states in use');
    expect(await lab(['state', 'rm', '.', 'base'], { cwd: dir })).toMatchObject({
      status: 3,
      stderr: expect.stringMatching(/is in use/),
    });
    await lab(['down', basename(dir)]);
    expect(await state('prune', '.')).toContain('Removed 0 states');
    expect(await state('rm', '.', 'base')).toContain('Removed 2 states');
    expect(await stored()).toEqual([]);
  });
});

test('a state that fails is not stored; its tests are skipped, and others run', async () => {
  const dir = labFor({
    'lab.yaml': `machines: [a]
states:
  bad:
    - 'true'
    - echo no such package >&2; exit 7
  child: { from: bad, steps: ['true'] }
tests:
  needs_it: { states: { a: child }, steps: ['true'] }
  unrelated: ['true']
`,
  });
  const job = await runJob(dir);
  expect([job.status, job.built, job.verdicts()]).toEqual([3, ['bad of a'], ['needs_it SKIP', 'unrelated PASS']]);
  expect(job.results().tests[0]?.fail_reason).toMatch(/state bad of a failed at lab.yaml:5: .*exit 7/s);
  expect(job.of('notice')[0]?.text).toContain('no such package');
  expect((await lab(['state', 'list', dir, '--json'])).stdout).toBe('');
});

test('a test saves what several machines did together, and is pulled in by those that need it', async () => {
  const dir = labFor({
    'lab.yaml': `machines: [a, b]
tests:
  use: { states: { a: joined, b: joined }, steps: [{ on: [a, b], run: 'grep -x "$a_ip" /peer' }] }
  join: { saves: { a: joined, b: joined }, steps: [{ on: [a, b], run: 'ping -c1 a && echo "$a_ip" > /peer' }] }
`,
  });
  const pulled = await runJob(dir, ['up', '--only', 'use']);
  expect([pulled.built, pulled.verdicts()], pulled.trouble).toEqual([['joined of a and joined of b'], ['use PASS']]);
  const both = await runJob(dir, ['up', '--rebuild', 'joined']);
  expect(both.verdicts(), both.trouble).toEqual(['use PASS', 'join PASS']);
  expect(both.of('test-end').map(({ test }) => test)).toEqual(['2-join', '1-use']);
});

test('a kill during a save leaves no half state, and two processes that need one state build it once', async () => {
  const dir = labFor({
    'lab.yaml': `machines: [a]
states:
  big: ['head -c 100M /dev/zero > /big && touch /done', 'echo recipe-is-$((6 * 7))']
tests:
  whole: { states: { a: big }, steps: ['test -e /done && test "$(stat -c %s /big)" = 104857600'] }
`,
  });
  const victim = spawnLab(['up', '--reporter', 'json'], { cwd: dir });
  await victim.waitFor('recipe-is-42');
  await new Promise((resolve) => setTimeout(resolve, 250));
  victim.child.kill('SIGKILL');
  await victim.done;
  const gone = async () => ((await containersOf(dir)).length === 0 ? true : undefined);
  await poll(gone, { timeoutMs: 120_000, onTimeout: () => new Error('containers were left') });
  expect((await runJob(dir)).verdicts()).toEqual(['whole PASS']);

  editFile(join(dir, 'lab.yaml'), /100M(?<rest>.*)104857600/s, '1K$<rest>1024');
  const jobs = await Promise.all([runJob(dir), runJob(dir)]);
  for (const job of jobs) expect(job.verdicts(), job.trouble).toEqual(['whole PASS']);
  expect(jobs.filter(({ stdout }) => stdout.includes('recipe-is-42'))).toHaveLength(1);
});

test('the example in the manual passes', async () => {
  const [, yaml = ''] = /```yaml\n(.*?)```/s.exec(readFileSync(packagePath('docs', 'states.md'), 'utf8')) ?? [];
  const job = await runJob(labFor({ 'lab.yaml': yaml }));
  expect(job.verdicts(), job.trouble).toEqual(['pair PASS', 'use PASS']);
});
