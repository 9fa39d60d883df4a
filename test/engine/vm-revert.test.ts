// An emulated VM goes back to its state inside the same QEMU, which must keep nothing of the test before.
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { LABEL } from '../../src/engine/labels.ts';
import { logDir } from '../../src/report/storage/paths.ts';
import { mustRun, tempLab, testEngine } from '../support/cli.ts';
import { forgetLab, runJob } from '../support/job.ts';

const ENDINGS = [
  'running',
  'paused',
  'flooded',
  'failed',
  'running',
  'running',
  'panicked',
  'saved',
  'running',
  'running',
];

const dir = tempLab({
  // Each request runs machine code from a page that is part of the state, after changing it if it brings a byte.
  'server.py': `import ctypes, mmap, socket
page = mmap.mmap(-1, 4096, flags=mmap.MAP_PRIVATE, prot=7)
page.write(b"\\xb8\\x01\\x00\\x00\\x00\\xc3")
code = ctypes.CFUNCTYPE(ctypes.c_int)(ctypes.addressof(ctypes.c_char.from_buffer(page)))
server = socket.create_server(("", 7000))
while True:
    with server.accept()[0] as client:
        for byte in client.recv(1):
            page[1] = byte
        client.sendall(b"%d" % code())
`,
  'visit.ts': `import assert from 'node:assert/strict';
    import { execSync } from 'node:child_process';
    import { appendFileSync } from 'node:fs';
    export default async (t) => {
      const { vm, peer } = t.machines;
      const run = (bytes) => peer.session.cmd(\`printf '\${bytes}' | /.labrig/bin/nc vm 7000\`);
      const look = \`cat /etc/mark /dev/shm/mark; head -c 5 /dev/vdc; awk '/^Udp: [0-9]/ { print " " $3 }' /proc/net/snmp\`;
      await vm.session.cmd('echo 3 >/proc/sys/vm/drop_caches');
      assert.match(await vm.session.cmd(look), /^statestatestate [0-9]\\b/);
      assert.deepEqual([await run(''), await run('\\\\7')], ['1', '7']);
      await vm.session.cmd('printf dirty | tee /etc/mark /dev/shm/mark /dev/vdc; sync');
      const top = 'for id in $(docker ps -q --filter label=$LAB_LABEL); do docker top $id -o pid,args; done || true';
      appendFileSync(process.env.PROCESSES, execSync(top));

      const ending = t.params.get('ending');
      await vm.session.cmd(\`echo "the end of \${ending}" >/dev/ttyS0\`);
      if (ending === 'paused') await vm.pause();
      if (ending === 'saved') await vm.save('one');
      if (ending === 'failed') t.fail('on purpose');
      if (ending === 'panicked') await vm.session.cmd('echo c >/proc/sysrq-trigger');
      if (ending === 'flooded') {
        await vm.pause();
        await peer.session.cmd(['bash', '-c', \`for i in {1..500}; do echo >/dev/udp/\${vm.ip}/9; done\`]);
      }
    };`,
  'lab.yaml': `machines: { vm: { kind: vm, disks: [8M] }, peer: {} }
states:
  marked:
    - copy: { from: server.py, to: /server.py }
    - printf state | tee /etc/mark /dev/shm/mark /dev/vdc; sync
    - start: python3 /server.py
    - wait: { port: 7000 }
tests:
${ENDINGS.map((ending, i) => `  t${i}: { states: { vm: marked }, module: visit.ts, params: { ending: ${ending} } }`).join('\n')}
`,
});
afterAll(() => forgetLab(dir));

test('no code, file, packet or console line of a test reaches the next, however the test ends', async () => {
  const PROCESSES = join(dir, 'processes');
  const env = { PROCESSES, DOCKER_HOST: (await testEngine()).url, LAB_LABEL: `${LABEL.lab}=${basename(dir)}` };
  const job = await runJob(dir, ['up', '--jobs', '1', '--accelerator', 'tcg'], { env });
  const statuses: Record<string, string> = { failed: 'FAIL', panicked: 'ERROR' };
  expect(job.verdicts(), job.trouble).toEqual(ENDINGS.map((ending, i) => `t${i} ${statuses[ending] ?? 'PASS'}`));

  // Two copies of the lab take turns. Only the panic and the snapshot each cost another QEMU.
  expect(new Set(readFileSync(PROCESSES, 'utf8').match(/^\d+ +qemu-system/gm)).size).toBe(4);

  const failed = job.of('test-end').find(({ outcome }) => outcome.status === 'FAIL')?.test ?? '';
  const printed = await mustRun('grep', ['-rhE', '--only-matching', 'the end of [a-z]+\r?$', logDir(job.dir, failed)]);
  expect(new Set(printed.trim().split(/\r?\n/))).toEqual(new Set(['the end of failed']));
});
