import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { lab, tempLab } from '../support/cli.ts';
import { containersOf, forgetLab, type JobRun, runJob } from '../support/job.ts';

const stagesOf = (job: JobRun, id: string) => job.of('test-stage').flatMap((e) => (e.test === id ? e.stage : []));

describe('a job with every kind of trouble', () => {
  const dir = tempLab({
    'spin.ts': 'export default () => { for (;;); };',
    'exit.ts': 'export default () => process.exit(0);',
    'timer.ts': `export default () => new Promise(() => setTimeout(() => { throw new Error('late'); }));`,
    'flaky.ts': `import { existsSync, writeFileSync } from 'node:fs';
      export default (t) => {
        if (existsSync(t.params.get('mark'))) return;
        writeFileSync(t.params.get('mark'), '');
        t.fail('first time');
      };`,
    'lab.yaml': `machines: [a]
tests:
  spin: { module: spin.ts, timeout: 1s }
  exit: exit.ts
  timer: timer.ts
  picky: { requires: 'cpus>=4096', steps: ['true'] }
  flaky: flaky.ts
  fine: ['true']
`,
  });
  const mark = ['-p', `mark=${join(dir, 'mark')}`];
  let job: JobRun;
  beforeAll(async () => {
    job = await runJob(dir, ['up', '--jobs', '3', ...mark]);
  });

  test('goes on, and lists results in the order of the file', () => {
    const verdicts = ['spin INTERRUPTED', 'exit ERROR', 'timer ERROR', 'picky SKIP', 'flaky FAIL', 'fine PASS'];
    expect([job.status, job.verdicts()], job.trouble).toEqual([1, verdicts]);
    expect(job.results().tests.map(({ id }) => id)).toEqual([
      '1-spin',
      '2-exit',
      '3-timer',
      '4-picky',
      '5-flaky',
      '6-fine',
    ]);
  });

  test('shows the life cycle of each test', () => {
    const running = ['requested', 'triaging', 'preparing', 'ready', 'starting', 'started'];
    expect(stagesOf(job, '6-fine')).toEqual([...running, 'finished']);
    expect(stagesOf(job, '1-spin')).toEqual([...running, 'interrupted']);
    expect(stagesOf(job, '4-picky')).toEqual(['requested', 'triaging', 'discarded']);
    expect(job.results().tests[3]?.fail_reason).toMatch(/^requires cpus>=4096, but the engine has \d+$/);
  });

  test('uses separate copies of the lab, and leaves none', async () => {
    const copies = new Set(job.of('test-stage').flatMap((e) => (e.stage === 'started' ? [e.copy] : [])));
    expect([3, 4]).toContain(copies.size);
    expect(await containersOf(dir)).toEqual([]);
  });

  test('is replayed with its parameters and ids, without what passed', async () => {
    const again = await runJob(dir, ['replay', '--failed']);
    expect(
      again
        .results()
        .tests.map(({ id, status }) => `${id} ${status}`)
        .slice(3),
    ).toEqual(['4-picky SKIP', '5-flaky PASS']);
  });

  test('reports a pass on retry as flaky', async () => {
    const retried = await runJob(dir, ['up', '--only', 'flaky', '--retries', '2', '-p', `mark=${join(dir, 'other')}`]);
    expect(retried.status, retried.trouble).toBe(0);
    expect(retried.results().tests).toMatchObject([{ status: 'PASS', flaky: true, attempts: 2 }]);
  });
});

test('with one job, the next lab is prepared while a test runs, and tests still run in order', async () => {
  // A lab of containers gets its spare copy only once the job has lasted 3 s.
  const clean = 'test ! -e /dirt && touch /dirt';
  const dir = tempLab({
    'lab.yaml': `machines: [a]\ntests: { a: [${clean}, sleep 3.5], b: [${clean}], c: [${clean}] }`,
  });
  const job = await runJob(dir, ['up', '--jobs', '1']);
  expect(job.verdicts(), job.trouble).toEqual(['a PASS', 'b PASS', 'c PASS']);
  const story = job.of('test-stage').map(({ test, stage }) => `${test} ${stage}`);
  expect(story.indexOf('2-b preparing')).toBeLessThan(story.indexOf('1-a finished'));
  const runs = story.filter((line) => /started|finished/.test(line));
  expect(runs).toEqual(['1-a', '2-b', '3-c'].flatMap((id) => [`${id} started`, `${id} finished`]));
});

test('--fail-fast skips the rest, and --keep-on-failure leaves the failed lab', async () => {
  const dir = tempLab({
    'lab.yaml': `machines: [a]\ntests: { bad: ['echo clue > /clue; false'], b: ['true'], c: ['true'] }`,
  });
  onTestFinished(() => forgetLab(dir));
  const job = await runJob(dir, ['up', '--jobs', '1', '--fail-fast', '--keep-on-failure']);
  expect([job.status, job.verdicts()], job.trouble).toEqual([1, ['bad FAIL', 'b SKIP', 'c SKIP']]);
  expect((await lab(['exec', basename(dir), 'a', '--', 'cat', '/clue'])).stdout).toBe('clue\n');
  const copies = new Set((await containersOf(dir)).map(({ labels }) => labels['labrig.copy']));
  expect([...copies]).toEqual([job.of('test-end')[0]?.keptCopy]);
});

test('a time-out for the whole job ends it with complete results', async () => {
  const dir = tempLab({ 'lab.yaml': `machines: [a]\ntests: { slow: ['sleep 600'], next: ['true'] }` });
  const job = await runJob(dir, ['up', '--jobs', '1', '--job-timeout', '2s']);
  expect(job.status, job.trouble).toBe(1);
  expect(job.verdicts().join()).toMatch(/^slow (INTERRUPTED|SKIP),next SKIP$/);
  expect(job.results().tests[1]?.fail_reason).toMatch(/time-out of 2.0s/);
  expect(await containersOf(dir)).toEqual([]);
});

test('a failed ping_all names each pair and runs no test', async () => {
  const dir = tempLab({
    'lab.yaml': `machines: { a: {}, b: { sysctls: { net.ipv4.icmp_echo_ignore_all: 1 } } }
tests: { t: { steps: [{ on: a, run: 'true' }], variants: [[x, y, z]] } }`,
  });
  const job = await runJob(dir, ['up', '--jobs', '1']);
  expect([job.status, job.verdicts()]).toEqual([3, ['t.x SKIP', 't.y SKIP', 't.z SKIP']]);
  expect(job.of('notice').map(({ text }) => text)).toEqual([expect.stringMatching(/\ba\b.*\bb\b/)]);
  expect(stagesOf(job, '1-t.x').at(-1)).toBe('failed-to-start');
});

test('a detached lab is brought up once, tested as it stands, and replaced when its file changes', async () => {
  const yaml = `machines: { a: {} }\ntests: { t: ['test -e /by-hand'] }\n`;
  const dir = tempLab({ 'lab.yaml': yaml });
  onTestFinished(() => forgetLab(dir));
  expect(await lab(['test'], { cwd: dir })).toMatchObject({ status: 2, stderr: expect.stringMatching(/--detach/) });
  expect(existsSync(join(dir, 'lab-results'))).toBe(false);
  expect(await lab(['up', '--detach'], { cwd: dir })).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/is up/),
  });
  await lab(['exec', dir, 'a', '--', 'touch', '/by-hand']);
  expect(await lab(['up', '--detach'], { cwd: dir })).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/is already up/),
  });
  expect((await runJob(dir, ['test', '--repeat', '2'])).verdicts()).toEqual(['t PASS', 't PASS']);

  writeFileSync(join(dir, 'lab.yaml'), yaml.replace('{}', '{ env: { NEW: 1 } }'));
  expect(await lab(['up', '--detach'], { cwd: dir })).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/in place of/),
  });
  expect(await lab(['test'], { cwd: dir })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("rerun  lab test . --only '=t'"),
  });
  expect(await containersOf(dir)).toHaveLength(2);
  expect((await lab(['down'], { cwd: dir })).stdout).toContain(`Removed ${basename(dir)}`);
  expect(await containersOf(dir)).toEqual([]);
});

test('shards are merged into one job, and one that is missing is reported', async () => {
  const dir = tempLab({
    'note.ts': `import { writeFileSync } from 'node:fs';
      export default (t) => { t.log('logged'); writeFileSync(t.outputDir + '/note', t.name); };`,
    'lab.yaml': 'machines: [a]\ntests: { t: { module: note.ts, variants: [[x, y, z]] } }',
  });
  const shard = (index: number) => runJob(dir, ['up', '--shard', `${index}/2`, '--results-dir', `s${index}`]);
  const [one, two] = await Promise.all([shard(1), shard(2)]);
  expect([one.verdicts(), two.verdicts()], one.trouble).toEqual([['t.x PASS', 't.z PASS'], ['t.y PASS']]);

  expect((await lab(['merge', 's2', 's1'], { cwd: dir })).status).toBe(0);
  const read = (path: string): string => readFileSync(join(dir, 'lab-results/latest', path), 'utf8');
  expect(JSON.parse(read('results.json'))).toMatchObject({
    pass: 3,
    tests: [{ id: '1-t.x' }, { id: '2-t.y' }, { id: '3-t.z' }],
  });
  expect(read('test-results/2-t.y/data/note')).toBe('t.y');
  expect(read('test-results/2-t.y/debug.log').match(/logged/g)).toHaveLength(1);
  expect(await lab(['merge', 's1'], { cwd: dir })).toMatchObject({
    status: 3,
    stdout: expect.stringMatching(/shard 2\/2 is missing/),
  });
  const balanced = await lab(['up', '--dry-run', '--shard', '1/3', '--durations', 's1'], { cwd: dir });
  expect(balanced.stdout).toContain('run 1 test.');
});
