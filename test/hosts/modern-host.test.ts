import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { mustRun, tempDir, testEngine } from '../support/cli.ts';
import { runJob } from '../support/job.ts';
import { bundledTags, hostRoot, startHostEngine } from './engines.ts';

const HOST_IMAGE = 'labrig/test-host:trixie';
const SYSTEMD_IMAGE = 'labrig/test-systemd:trixie';
const INPUTS_LABEL = 'labrig.test-inputs';
const IMAGES = ['guest', 'tools', 'switch', 'vm'] as const;
const TIMEOUT_MS = 2 * 3_600_000;

/** Its Docker gets the images at native speed, since loading them under emulation takes many minutes. */
async function importHostImage(): Promise<void> {
  const [{ images }, root, large] = await Promise.all([testEngine(), hostRoot(), bundledTags(['guest', 'vm'])]);
  const inputs = [root, ...large.toSorted()].join(' ');
  if ((await images.inspect(HOST_IMAGE))?.labels[INPUTS_LABEL] === inputs) return;
  const docker = await startHostEngine('docker', IMAGES);
  try {
    const store = ['-C', join(docker.dir, 'data'), 'docker/image', 'docker/overlay2'];
    const args = ['-c', '--numeric-owner', '--xattrs', '--transform=s,^docker/,./var/lib/docker/,S', '-C', root, '.'];
    const tar = spawn('tar', [...args, ...store], { stdio: ['ignore', 'pipe', 2] });
    const imported = images.import(tar.stdout, { tag: HOST_IMAGE, labels: { [INPUTS_LABEL]: inputs } });
    const [[status]] = await Promise.all([once(tar, 'exit'), imported]);
    expect(status).toBe(0);
  } finally {
    await docker.stop();
  }
}

async function buildSystemdImage(): Promise<void> {
  const context = join(import.meta.dirname, 'labs/confined/systemd');
  const env = { DOCKER_HOST: (await testEngine()).url };
  await mustRun('docker', ['build', '--network', 'host', '--tag', SYSTEMD_IMAGE, context], { env });
}

beforeAll(() => Promise.all([importHostImage(), buildSystemdImage()]));

test.each([
  ['apparmor', 'a machine that is reset in place stays confined, and has its sysctls and its init'],
  ['docker', 'the container labs pass on cgroup v2, for a user who is not root'],
  ['podman', 'rootless Podman is found, and limits memory, on cgroup v2'],
  ['kvm', 'a VM boots, is saved, restored and reset under KVM, and its clock runs on'],
])(
  '%s: %s',
  async (scenario) => {
    const params = { image_tags: [...(await bundledTags(IMAGES)), SYSTEMD_IMAGE].join(' '), labrig_dir: packagePath() };
    const args = Object.entries(params).flatMap(([name, value]) => ['-p', `${name}=${value}`]);
    const lab = join(import.meta.dirname, 'labs/modern-host');
    const env = { DOCKER_HOST: (await testEngine()).url };
    const job = await runJob(tempDir(), ['up', lab, '--only', scenario, ...args], { env });
    const output = job.of('log').map(({ text }) => text);
    expect(job.verdicts(), [job.trouble, ...output.slice(-80)].join('\n')).toEqual([`host.${scenario} PASS`]);
  },
  TIMEOUT_MS,
);
