import { existsSync, readFileSync, statfsSync } from 'node:fs';
import { expect, test } from 'vitest';
import type { Finding } from '../../src/doctor/findings.ts';
import { lab, tempDir, tempLab, testEngine } from '../support/cli.ts';

const hostHasKvm = existsSync('/dev/kvm') && /^flags.* (vmx|svm)\b/m.test(readFileSync('/proc/cpuinfo', 'utf8'));

test('finds what this host really has, with a remedy for whatever is amiss', async () => {
  const { status, stdout } = await lab(['doctor', '--json']);
  const findings: Finding[] = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const found = Object.fromEntries(findings.map((finding) => [finding.check, finding]));
  const info = await (await testEngine()).info();

  expect(status).toBe(0);
  expect(found.version?.message).toContain(info.version);
  for (const check of ['tun', 'switch', 'faults', 'reset', 'memory']) expect(found[check]?.status, stdout).toBe('ok');
  expect(found.kvm?.status).toBe(hostHasKvm ? 'ok' : 'warn');
  expect(found.inotify?.message).toMatch(/^[1-9]\d* instances/);
  // Other tests write meanwhile.
  const { bavail, bsize } = statfsSync(info.dataDir);
  expect(Math.abs(Number.parseFloat(found.disk?.message ?? '') - (bavail * bsize) / 2 ** 30)).toBeLessThan(4);
  for (const finding of findings) expect(Boolean(finding.remedy)).toBe(finding.status !== 'ok');
});

test('--accelerator kvm runs a VM where the host has KVM, and is refused with the cause elsewhere', async () => {
  const dir = tempLab({ 'lab.yaml': 'machines: { one: { kind: vm } }\ntests: { t: { steps: ["true"] } }' });
  const { status, stdout, stderr } = await lab(['up', dir, '--accelerator', 'kvm', '--results-dir', tempDir()]);
  const cause = existsSync('/dev/kvm') ? 'neither VT-x nor AMD-V' : 'no such device';
  expect(stdout + stderr).toContain(hostHasKvm ? '1 passed' : cause);
  expect(status).toBe(hostHasKvm ? 0 : 3);
});

test('an engine that does not answer is a finding, with status 3', async () => {
  const env = { DOCKER_HOST: `unix://${tempDir()}/docker.sock`, LAB_ENGINE_DIR: undefined };
  const { status, stdout } = await lab(['doctor'], { env });
  expect(status).toBe(3);
  expect(stdout).toMatch(/^fail +engine +no Docker engine answers\n.*not running\n.*change DOCKER_HOST/);
});
