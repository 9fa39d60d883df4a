import { afterAll, beforeAll, expect, test } from 'vitest';
import { lab, spawnLab, tempLab } from '../support/cli.ts';
import { forgetLab, type JobRun, readJob, runJob } from '../support/job.ts';
import { startRegistry, type TestRegistry } from '../support/registry.ts';
import { startSecondEngine } from '../support/second-engine.ts';

const links = [2, 3, 4, 5].map((n) => `  s${n}: { from: s${n - 1}, steps: ['echo ${n} >> /dev/shm/links'] }`);
const dir = tempLab({
  'alive.ts': `import assert from 'node:assert/strict';
    export default async (t) => {
      const { vm, box } = t.machines;
      assert.equal(await vm.session.cmd('xargs < /dev/shm/links'), '1 2 3 4 5\\n');
      await vm.session.cmd('kill -0 "$(cat /dev/shm/pid)"');
      assert.equal(await vm.session.cmd('wc -l < /starts'), '1\\n');
      const before = Date.now() / 1000;
      const clock = Number(await vm.session.cmd('date +%s'));
      assert.ok(clock > before - 3 && clock < Date.now() / 1000 + 3, 'the clock is off');
      await box.session.cmd('test -e /boxed && ping -c1 vm');
      t.whiteboard = await vm.session.cmd('head -c16 /dev/urandom | od -An -tx1');
    };`,
  'lingers.ts': `import { setTimeout as sleep } from 'node:timers/promises';
    export default async (t) => {
      t.defer(() => sleep(1000));
      t.log(\`lingers-\${6 * 7}\`);
      await sleep(600_000, undefined, { signal: t.signal });
    };`,
  // Compressing the guest image and its disk for the registry would take most of this file's time.
  'small/Dockerfile': 'FROM scratch\nCOPY Dockerfile /\n',
  'lab.yaml': `machines: { vm: { build: small, kind: vm, memory: 192M, disk-size: 300M }, box: { build: small } }
states:
  boxed: ['touch /boxed']
  s1:
    - start: 'echo >> /starts; echo 1 > /dev/shm/links; echo $$ > /dev/shm/pid; exec sleep 100000'
    - wait: { command: test -s /dev/shm/pid }
${links.join('\n')}
tests:
  alive: { states: { vm: s5, box: boxed }, steps: [{ on: box, run: 'true' }], module: alive.ts }
  dying:
    listed: false
    states: { vm: s5, box: boxed }
    steps: [{ on: vm, run: 'echo last-$((6 * 7)) > /dev/console; sleep 1; poweroff -f && sleep 600' }]
  stuck:
    listed: false
    states: { vm: s5, box: boxed }
    variants:
      - steps: { steps: [{ on: box, run: 'echo stuck-$((6 * 7)); sleep 600' }] }
        lingering: { module: lingers.ts }
        queued: { steps: [{ on: box, run: 'true' }] }
`,
});

let registry: TestRegistry;
let second: Awaited<ReturnType<typeof startSecondEngine>>;
let first: JobRun;
const pool = (): string[] => ['--state-pool', `${registry.host}/team/states`];

beforeAll(async () => {
  [registry, second] = await Promise.all([startRegistry(), startSecondEngine()]);
  first = await runJob(dir, ['up', '--repeat', '2', ...pool()]);
});
afterAll(() => Promise.all([registry?.stop(), second?.stop(), forgetLab(dir)]));

test('five VM states deep, the first process is alive, the clock is right, and copies draw different random numbers', () => {
  expect(first.verdicts(), first.trouble).toEqual(['alive PASS', 'alive PASS']);
  expect(first.built.filter((state) => state.endsWith('vm'))).toEqual([1, 2, 3, 4, 5].map((n) => `s${n} of vm`));
  expect(new Set(first.results().tests.map(({ whiteboard }) => whiteboard)).size).toBe(2);
});

test('a VM that dies ends its test as an ERROR, with its console', async () => {
  const job = await runJob(dir, ['up', '--only', 'dying']);
  expect([job.status, job.verdicts()], job.trouble).toEqual([1, ['dying ERROR']]);
  expect(job.of('test-end')[0]?.outcome.failure?.console).toContain('last-42');
});

test('an empty engine pulls states of both kinds from the pool, and builds none', async () => {
  expect(await second.engine.images.list([])).toEqual([]);
  const pulled = await lab(['state', 'pull', dir, ...pool(), '--pull', 'never'], { env: second.env });
  expect(pulled.stdout, pulled.stderr).toContain('The engine has the 2 states');
  await lab(['state', 'rm', dir, 'boxed'], { env: second.env });
  const job = await runJob(dir, ['up', '--pull', 'never', ...pool()], { env: second.env });
  expect([job.built, job.verdicts()], job.trouble).toEqual([[], ['alive PASS']]);
  expect(job.of('work-start').map(({ title }) => title)).toContain('pull state boxed of box');
}, 900_000);

test('a pool that is down costs a run one warning, and fails a push', async () => {
  await registry.stop();
  const job = await runJob(dir, ['up', ...pool()]);
  expect(job.status, job.trouble).toBe(0);
  expect(job.of('notice')).toMatchObject([{ level: 'warning', text: expect.stringContaining('going on without it') }]);
  const push = await lab(['state', 'push', dir, ...pool()]);
  expect([push.status, push.stderr]).toEqual([3, expect.stringContaining('cannot push to the state pool')]);
});

test('an engine that dies ends the job with a clear message and complete results', async () => {
  const args = ['up', '--only', 'stuck', '--jobs', '2', '--pull', 'never', '--reporter', 'json'];
  const running = spawnLab(args, { cwd: dir, env: second.env });
  await running.waitFor('stuck-42');
  await running.waitFor('lingers-42');
  second.kill();
  const job = readJob(await running.done);
  expect(job.status, job.trouble).toBe(3);
  // The lingering test is still cleaning up when another one finds the engine gone.
  expect(job.verdicts(), job.trouble).toEqual(['stuck.steps ERROR', 'stuck.lingering ERROR', 'stuck.queued SKIP']);
  expect(job.of('notice').map(({ text }) => text)).toContainEqual(expect.stringMatching(/engine at .* went away/));
});
