import assert from 'node:assert/strict';
import type { TestContext } from 'labrig';
import { asUser, installLabrig, loadImages } from './install.ts';

const LABS = '/opt/labrig/test/hosts/labs';

async function apparmor(t: TestContext, images: string[]): Promise<void> {
  await loadImages(t, 'docker', images);
  await asUser(t, `lab up ${LABS}/confined --jobs 1`);
  const probe = async (reset: string): Promise<string[]> => {
    const lines = (await asUser(t, `lab up ${LABS}/confined --only probe --reset ${reset} --reporter json`)).trim();
    const events: { source?: string; text: string }[] = lines.split('\n').map((line) => JSON.parse(line));
    return events.flatMap(({ source, text }) => (source === 'stdout' ? text.split('\n') : []));
  };
  const sandboxed = await probe('in-place');
  assert.ok(sandboxed.includes('unshare EPERM'));
  assert.deepEqual(sandboxed, await probe('new-container'), 'a sandbox allows more, or less, than a plain container');
}

async function docker(t: TestContext, images: string[]): Promise<void> {
  await loadImages(t, 'docker', images);
  assert.match(await asUser(t, 'lab doctor'), /^ok +reset .*\nok +memory/m);
  for (const lab of [`${LABS}/everyday`, 'tutorial1', 'services', 'router', 'partition']) {
    await asUser(t, `lab up ${lab} --jobs 1 --reset in-place`);
  }
}

/** Rootless, and found by its usual socket. */
async function podman(t: TestContext, images: string[]): Promise<void> {
  await t.machines.host.session.cmd('systemctl stop docker.socket docker containerd');
  await t.machines.host.session.cmd('systemctl start user@1000');
  await loadImages(
    t,
    'podman',
    images.filter((tag) => /base|switch|tools/.test(tag)),
  );
  await asUser(t, 'systemctl --user start podman.socket');
  const findings = await asUser(t, 'lab doctor');
  assert.match(findings, /^ok +version +Podman .*rootless/m);
  assert.match(findings, /^ok +memory/m);
  assert.match(findings, /^warn +kvm .*permission denied.*\n.*setfacl/m);
  await asUser(t, `lab up ${LABS}/everyday`);
}

async function kvm(t: TestContext, images: string[]): Promise<void> {
  await loadImages(t, 'docker', images);
  await asUser(t, `lab up ${LABS}/kvm --accelerator kvm --repeat 2 --jobs 1`);
}

export default async function (t: TestContext) {
  const { session } = t.machines.host;
  assert.equal(await session.cmd('stat -f -c %T /sys/fs/cgroup'), 'cgroup2fs\n');
  await installLabrig(t, t.params.get('labrig_dir'));
  await { apparmor, docker, podman, kvm }[t.params.get('scenario')]?.(t, t.params.getList('image_tags'));
  assert.equal((await session.run(['pgrep', '-af', 'agent (container|sandbox)|dnsmasq|qemu'])).stdout, '');
}
