import { expect, test } from 'vitest';
import { tempLab } from '../support/cli.ts';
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
