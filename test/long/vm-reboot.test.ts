import { expect, test } from 'vitest';
import { lab, tempLab } from '../support/cli.ts';
import { labUp } from '../support/job-results.ts';

test('a wait lasts while a VM reboots by itself, and the next command finds systemd up', async () => {
  const dir = tempLab({
    'image/Dockerfile': `ARG BASE
FROM \${BASE}
RUN apt-get update && apt-get install -y --no-install-recommends systemd systemd-sysv udev dbus
`,
    'lab.yaml': `
machines: { host: { kind: vm, build: image, memory: 384M } }
tests:
  reboot:
    timeout: 10m
    steps:
      - cat /proc/sys/kernel/random/boot_id > /var/tmp/before
      - { run: systemctl reboot, may-fail: true }
      - wait: { command: '! grep -qf /var/tmp/before /proc/sys/kernel/random/boot_id', timeout: 8m }
      - systemctl is-active multi-user.target
`,
  });
  expect((await labUp(dir)).verdict('reboot')).toBe('PASS');
});

test('systemd without udev waits for no device', async () => {
  const dir = tempLab({
    'lab.yaml': `machines: { host: { kind: vm, init: systemd } }
tests: { boot: ['journalctl -b >/log && grep -q multi-user.target /log && ! grep "Timed out" /log'] }`,
  });
  expect((await labUp(dir)).verdict('boot')).toBe('PASS');
});

test("a card that labrig's kernel cannot drive is refused by its name", async () => {
  const { stdout, stderr } = await lab([
    'up',
    tempLab({ 'lab.yaml': 'machines: { a: { kind: vm, nic-model: e1000 } }' }),
  ]);
  expect(stdout + stderr).toContain(`a has "nic-model: e1000", and labrig's kernel has no driver`);
});
