import { existsSync } from 'node:fs';
import { mkdtemp, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { homedir, tmpdir, userInfo } from 'node:os';
import { basename, join } from 'node:path';
import type { StreamSpec } from '../../model/spec.ts';
import { messageOf } from '../../util/errors.ts';
import type { SshTarget } from '../../util/ssh.ts';

export type SshSpec = Extract<StreamSpec, { kind: 'ssh' }>;

export class SshError extends Error {
  override readonly name = 'SshError';
  readonly code: 'ERR_LAB_SSH_UNREACHABLE' | 'ERR_LAB_SSH_HOST_KEY' | 'ERR_LAB_SSH_LOGIN';

  constructor(code: SshError['code'], message: string) {
    super(message);
    this.code = code;
  }
}

const ALWAYS = ['BatchMode=yes', 'ServerAliveInterval=5', 'ClearAllForwardings=yes', 'RemoteCommand=none'];

export function addressOf({ host, port }: SshTarget): string {
  return port === undefined ? host : `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Tells from what ssh said whether the host's key, the login or the way there is at fault. */
export function explainFailure(spec: SshSpec, said: string): SshError {
  const address = addressOf(spec);
  if (/Host key verification failed/.test(said)) {
    const remedy = `If it is the right one, add it to ${spec.knownHostsFile ?? 'known_hosts'}, as ssh-keyscan prints it`;
    return new SshError('ERR_LAB_SSH_HOST_KEY', `the host key of ${address} is not trusted. ${remedy}.\n${said}`);
  }
  if (/Permission denied \(|Too many authentication failures/.test(said))
    return new SshError('ERR_LAB_SSH_LOGIN', `${address} refused the login: ${said}`);
  return new SshError('ERR_LAB_SSH_UNREACHABLE', `cannot reach ${address} over SSH: ${said}`);
}

const fileSetting = (name: string, file: string): string =>
  `${name}="${file.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;

/** ssh takes the home folder from the user database. One that HOME names instead, as in many CI jobs, counts too. */
function inMovedHome(...names: string[]): string[] {
  const files = names.map((name) => join(homedir(), '.ssh', name)).filter(existsSync);
  return files.length > 0 && homedir() !== userInfo().homedir ? files : [];
}

/** Calls `logIn` with the ssh_config lines that a stream's `key` and `known-hosts` stand for. */
export async function withSshSettings<T>(spec: SshSpec, logIn: (settings: string[]) => Promise<T>): Promise<T> {
  const { keyFile, knownHostsFile } = spec;
  const knownHosts = knownHostsFile ? [knownHostsFile] : inMovedHome('known_hosts');
  const settings = [...ALWAYS, ...knownHosts.map((file) => fileSetting('UserKnownHostsFile', file))];
  if (knownHostsFile) settings.push('GlobalKnownHostsFile=/dev/null', 'StrictHostKeyChecking=yes');
  const withKeys = (...files: string[]): Promise<T> =>
    logIn([...settings, ...files.map((file) => fileSetting('IdentityFile', file))]);
  if (!keyFile) return withKeys(...inMovedHome('id_ed25519', 'id_ecdsa', 'id_rsa'));

  settings.push('IdentitiesOnly=yes');
  const { mode } = await stat(keyFile).catch((error: unknown) => {
    throw new SshError('ERR_LAB_SSH_LOGIN', `cannot use the SSH key ${keyFile}: ${messageOf(error)}`);
  });
  if ((mode & 0o077) === 0) return withKeys(keyFile);
  // ssh passes over a key that others may read, which is how git and CI systems write them.
  const copy = join(await mkdtemp(join(tmpdir(), 'labrig-key-')), basename(keyFile));
  try {
    await writeFile(copy, await readFile(keyFile), { mode: 0o600 });
    return await withKeys(copy);
  } finally {
    await rm(join(copy, '..'), { recursive: true });
  }
}
