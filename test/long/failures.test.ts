import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lab, mustRun, tempLab } from '../support/cli.ts';
import { forgetLab, runJob } from '../support/job.ts';
import { labUp } from '../support/job-results.ts';

test('a machine that prints 1 GB leaves small results that say what was cut', async () => {
  const job = await labUp(
    tempLab({
      'lab.yaml': `
machines: [m]
collect: /big
tests:
  flood:
    - head -c 100M /dev/zero > /big
    - start: yes "$(seq -s ' ' 30)" | head -c 1G; touch /done
    - wait: { command: test -e /done, timeout: 5m }
    - 'false'`,
    }),
  );
  expect(job.read('flood', 'machines/m/output.log')).toMatch(/^\[(1024M|1\.0G) that it printed before were cut\]/);
  expect(job.read('flood', 'machines/m/state.txt')).toContain('of /big, only the last 4.0M were fetched');
  expect(Number.parseInt(await mustRun('du', ['-sm', job.dir]), 10)).toBeLessThan(8);
  expect(statSync(join(job.dir, 'results.html')).size).toBeLessThan(2 ** 20);
});

test('a VM that hangs or dies has its console and output kept, and the verdict stays', async () => {
  const dir = tempLab({
    'lab.yaml': `
machines: { vm: { kind: vm, memory: 256M } }
states: { up: ['true'] }
tests:
  hung:
    states: { vm: up }
    steps:
      - start: 'echo service speaks; echo kernel speaks > /dev/console; sleep 2; echo freeze > /sys/power/state'
      - { run: sleep 600, timeout: 6s }
  dead:
    states: { vm: up }
    steps:
      - start: echo last words; sleep 1; poweroff -f
      - sleep 600`,
  });
  const job = await labUp(dir).finally(() => forgetLab(dir));
  expect(job.verdict('hung')).toMatch(/^FAIL: .* timed out after 6 s/);
  expect(job.read('hung', 'machines/vm/output.log')).toMatch(/service speaks.*\[console\] .*kernel speaks/s);
  expect(job.read('hung', 'machines/vm/state.txt')).toContain('its state is incomplete: it did not answer within 10 s');
  expect(job.verdict('dead')).toMatch(/^ERROR: vm stopped/);
  expect(job.read('dead', 'machines/vm/output.log')).toContain('last words');
  expect(job.read('dead', 'machines/vm/output.log')).not.toContain('speaks');
});

test("systemd's journal and failed units are kept, also through the merging of shards", async () => {
  const dir = tempLab({
    'lab.yaml': `
machines: { m: { packages: [systemd, dbus], init: systemd } }
collect: /etc/hostname
tests:
  unit:
    - systemd-run --wait --unit broken sh -c 'echo bad setting; sleep 0.2; exit 1'`,
  });
  const shard = await runJob(dir, ['up', '--shard', '1/1', '--trace', 'on']);
  const { stdout } = await lab(['merge', shard.dir, '--results-dir', 'merged'], { cwd: dir });
  const read = (file: string): string => readFileSync(join(dir, 'merged/latest/test-results/1-unit', file), 'latin1');
  expect(stdout, shard.trouble).toMatch(/m: systemd has .*broken\.service/);
  expect(read('machines/m/output.log')).toMatch(/\[journal\] .*bad setting/);
  expect(read('machines/m/files/etc/hostname')).toBe('m\n');
  expect(read('trace.pcapng')).toContain('lan');
});
