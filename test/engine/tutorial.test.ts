import { appendFileSync, cpSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { LABEL } from '../../src/engine/labels.ts';
import { packagePath } from '../../src/util/package-root.ts';
import { lab, tempLab, testEngine } from '../support/cli.ts';
import { containersOf, editFile, forgetLab, type JobRun, runJob } from '../support/job.ts';

/** A copy of tutorial3 under a name of its own, so that it starts without states, with more tests on the same ones. */
const dir = tempLab({});
cpSync(packagePath('labs', 'tutorial3'), dir, { recursive: true });
appendFileSync(
  join(dir, 'lab.yaml'),
  `
  proof:
    states: { server: connect, client: customize }
    variants:
      - kernel:
          steps:
            - { on: server, run: 'test "$(uname -r)" != "${release()}" && grep -q QEMU /sys/class/dmi/id/sys_vendor' }
        tcp:
          steps:
            - { on: client, run: 'iperf3 -c server -n 1M' }
            - { on: client, start: 'iperf3 -s' }
            - { on: client, wait: { port: 5201 } }
            - { on: server, run: 'iperf3 -c client -n 1M' }
        clean:
          steps:
            - { on: [server, client], run: 'test ! -e /tmp/dirt && test ! -e /root/dirt && touch /tmp/dirt /root/dirt' }
`,
);

const FIRST = ['up', '--only', 'no_remote,kernel,tcp'];
let cold: JobRun;
beforeAll(async () => {
  cold = await runJob(dir, FIRST);
});
afterAll(() => forgetLab(dir));

test('tutorial3 passes on a VM with a kernel of its own, with TCP both ways to a container', () => {
  expect(cold.verdicts(), cold.trouble).toEqual(['tutorial3 PASS', 'proof.kernel PASS', 'proof.tcp PASS']);
  expect(cold.status).toBe(0);
  expect(cold.built.toSorted()).toEqual(['connect of vm1', 'customize of vm1', 'customize of vm2']);
  const phases = cold.of('phase').map(({ phase }) => phase);
  expect(phases).toEqual(['images', 'states', 'machines', 'ping_all', 'tests', 'clean-up']);
  expect(cold.of('ping')[0]?.report.results.map(({ from, to, ok }) => [from, to, ok])).toEqual([
    ['vm1', 'vm2', true],
    ['vm2', 'vm1', true],
  ]);
  for (const file of ['results.xml', 'results.tap', 'results.html']) {
    expect(readFileSync(join(cold.dir, file), 'utf8')).toContain('proof.tcp');
  }
});

test("later runs build and boot nothing, see no other test's files, and do not disturb each other", async () => {
  // Three tests on two copies, so that one copy is used again.
  const again = () => runJob(dir, ['up', '--only', 'clean', '--jobs', '1', '--repeat', '3']);
  for (const job of await Promise.all([again(), again()])) {
    expect(job.verdicts(), job.trouble).toEqual(Array(3).fill('proof.clean PASS'));
    expect(job.of('work-start').filter(({ kind }) => kind !== 'machines')).toEqual([]);
    const statuses = job.of('machine').flatMap(({ machine }) => (machine.name === 'vm1' ? machine.status : []));
    expect(statuses).toContain('restoring');
    expect(statuses).not.toContain('booting');
  }
});

test('both addresses come from DHCP leases, also after a restore', async () => {
  const job = await runJob(dir, ['up', '--detach']);
  expect(job.status, job.trouble).toBe(0);
  const engine = await testEngine();
  const dhcpServer = (await containersOf(dir)).find(({ labels }) => labels[LABEL.part] === 'switch');
  const leases = await text((await engine.containers.get(dhcpServer?.id ?? '').exec(['cat', '/dev/shm/leases'])).io);
  for (const machine of ['vm1', 'vm2']) {
    const { stdout } = await lab([
      'exec',
      dir,
      machine,
      '--',
      'sh',
      '-c',
      'ip link show eth0; ip -4 address show eth0',
    ]);
    const [, mac, ip] = /ether (\S+).*inet ([\d.]+)/s.exec(stdout) ?? [];
    expect(leases).toContain(` ${mac} ${ip} `);
  }
  expect((await lab(['down', dir])).status).toBe(0);
});

test('it passes with the two kinds swapped', async () => {
  editFile(join(dir, 'lab.yaml'), /kind: vm(.*\n.*)kind: container/, 'kind: container$1kind: vm');
  const job = await runJob(dir, ['up', '--only', 'no_remote,object.control.decorator.util']);
  expect(job.status, job.trouble).toBe(0);
  expect(job.results().pass).toBe(2);
  const kinds = new Set(job.of('machine').map(({ machine }) => `${machine.name} ${machine.kind}`));
  expect([...kinds].sort()).toEqual(['vm1 container', 'vm2 vm']);
});

test('nothing but images and states is left in the engine', async () => {
  expect(await containersOf(dir)).toEqual([]);
  const ofLab = [`${LABEL.lab}=${cold.of('job-start')[0]?.lab}`];
  const engine = await testEngine();
  expect(await engine.volumes.list(ofLab)).toEqual([]);
  expect(new Set((await engine.images.list(ofLab)).map(({ labels }) => labels[LABEL.shared]))).toEqual(
    new Set(['state']),
  );
});
