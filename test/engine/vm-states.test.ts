import { afterAll, beforeAll, expect, test } from 'vitest';
import { lab, mustRun, tempLab, testEngine } from '../support/cli.ts';
import { forgetLab, type JobRun, runJob } from '../support/job.ts';

const MIB = 2 ** 20;
const dir = tempLab({
  'disks.ts': `import assert from 'node:assert/strict';
    export default async (t) => {
      const { vm } = t.machines;
      const read = () => vm.session.cmd('dd if=/dev/vdd bs=512 count=1 iflag=direct 2>/dev/null | tr -d "\\\\0"');
      const write = (text) => vm.session.cmd(\`printf \${text} | dd of=/dev/vdd conv=fsync 2>/dev/null\`);
      assert.equal(await vm.session.cmd('cat /sys/block/vd[cd]/size'), '16384\\n32768\\n');
      await vm.session.cmd('cd /dev/shm && md5sum -c sums');
      assert.equal(await read(), 'state');
      await write('saved');
      await vm.save('one');
      await write('later');
      await vm.restore('one');
      assert.equal(await read(), 'saved');
      await vm.session.cmd('cd /dev/shm && md5sum -c sums');
    };`,
  'small/Dockerfile': 'FROM scratch\nCOPY Dockerfile /\n',
  'lab.yaml': `machines: { vm: { build: small, kind: vm, memory: 1G, disk-size: 300M, disks: [8M, 16M] } }
states:
  parent: ['printf state | dd of=/dev/vdd conv=fsync', 'cd /dev/shm; head -c 4000000 /dev/urandom >a; md5sum a >sums']
  child: { from: parent, steps: ['cd /dev/shm; head -c 4000000 /dev/urandom >b; md5sum b >>sums'] }
tests:
  disks: { states: { vm: child }, module: disks.ts }
  plain: { listed: false, states: { vm: child }, steps: ['cd /dev/shm && md5sum -c sums'] }
`,
});

async function stored(): Promise<Record<string, { key: string; bytes: number }>> {
  const lines = (await lab(['state', 'list', dir, '--json'])).stdout.trim().split('\n');
  return Object.fromEntries(lines.map((line) => JSON.parse(line)).map((state) => [state.name, state]));
}

let first: JobRun;
beforeAll(async () => {
  first = await runJob(dir, ['up', '--repeat', '2', '--jobs', '1']);
});
afterAll(() => forgetLab(dir));

test('extra disks and memory come back from states and snapshots, and are clean for each test', () => {
  expect(first.verdicts(), first.trouble).toEqual(['disks PASS', 'disks PASS']);
});

test('a state stores the memory in use, and one built on it only what changed', async () => {
  const { parent, child } = await stored();
  expect(parent?.bytes).toBeLessThan(256 * MIB);
  expect(child?.bytes).toBeLessThan((parent?.bytes ?? 0) / 2);
});

test('a state that cannot be restored is built again once, with a warning', async () => {
  const tag = `labrig/state:${(await stored()).child?.key}`;
  const env = { DOCKER_HOST: (await testEngine()).url, DOCKER_BUILDKIT: '0' };
  const input = `FROM ${tag}\nRUN truncate -s 1M /state/ram-1.qcow2\n`;
  await mustRun('docker', ['build', '--network', 'none', '--tag', tag, '-'], { env, input });

  const job = await runJob(dir, ['up', '--only', 'plain', '--repeat', '2']);
  expect([job.built, job.verdicts()], job.trouble).toEqual([['child of vm'], ['plain PASS', 'plain PASS']]);
  expect(job.of('notice').map(({ text }) => text)).toEqual([expect.stringMatching(/child of vm cannot be restored/)]);
  const next = await runJob(dir, ['up', '--only', 'plain']);
  expect([next.built, next.of('notice'), next.status], next.trouble).toEqual([[], [], 0]);
});
