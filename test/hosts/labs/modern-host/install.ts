import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'labrig';

const PACKAGE = ['assets', 'dist', 'images', 'labs', 'package.json', 'test/hosts/labs', 'test/fixtures/isolation'];
const DEPENDENCIES = ['node_modules/esbuild', 'node_modules/@esbuild'];

/** Gives the host a command's standard output as /var/tmp/input.tar. */
async function send(t: TestContext, program: string, args: string[]): Promise<void> {
  const file = join(t.outputDir, 'input.tar');
  execFileSync('sh', ['-c', '"$@" >"$0"', file, program, ...args]);
  await t.machines.host.upload(file, '/var/tmp/input.tar').finally(() => rmSync(file));
  await t.machines.host.session.cmd('chmod 644 /var/tmp/input.tar');
}

/** Runs a command as a login of the user dev would. */
export function asUser(t: TestContext, command: string): Promise<string> {
  const env = ['HOME=/home/dev', 'USER=dev', 'XDG_RUNTIME_DIR=/run/user/1000', 'LAB_PULL=never'];
  const user = ['setpriv', '--reuid=dev', '--regid=dev', '--init-groups', 'env', '--chdir=/home/dev', ...env];
  return t.machines.host.session.cmd([...user, 'sh', '-c', command]);
}

/** Copies the images that an engine of the host lacks from the engine outside. */
export async function loadImages(t: TestContext, engine: 'docker' | 'podman', tags: string[]): Promise<void> {
  const present = await asUser(t, `${engine} images --format '{{.Repository}}:{{.Tag}}'`);
  const missing = tags.filter((tag) => !present.includes(tag));
  if (missing.length === 0) return;
  await send(t, 'docker', ['save', ...missing]);
  await asUser(t, `${engine} load --quiet --input /var/tmp/input.tar`);
}

/** It belongs to root, so the user cannot write to it. */
export async function installLabrig(t: TestContext, checkout: string): Promise<void> {
  await send(t, 'tar', ['-c', '--owner=0', '--group=0', '--mode=a+rX', '-C', checkout, ...PACKAGE, ...DEPENDENCIES]);
  await t.machines.host.session.cmd(
    'rm -rf /opt/labrig && mkdir /opt/labrig && tar -xf /var/tmp/input.tar -C /opt/labrig',
  );
}
