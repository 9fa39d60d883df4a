import { readFile } from 'node:fs/promises';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import ssh2, { type AnyAuthMethod, type Client, type ServerHostKeyAlgorithm } from 'ssh2';
import type { StreamSpec } from '../../model/spec.ts';
import { codeOf, messageOf } from '../../util/errors.ts';
import { fingerprint, hostEntryName, judgeKey, type KnownKey, knownKeys } from './known-hosts.ts';

export type SshSpec = Extract<StreamSpec, { kind: 'ssh' }>;

export class SshError extends Error {
  readonly code: 'ERR_LAB_SSH_UNREACHABLE' | 'ERR_LAB_SSH_HOST_KEY' | 'ERR_LAB_SSH_LOGIN';

  constructor(code: SshError['code'], message: string) {
    super(message);
    this.name = 'SshError';
    this.code = code;
  }
}

const LOGIN_TIMEOUT_MS = 20_000;
const KEEPALIVE_MS = 5000;
const DEFAULT_KEYS = ['id_ed25519', 'id_ecdsa', 'id_rsa'];
const HOST_KEY_ALGORITHMS: ServerHostKeyAlgorithm[] = [
  'ssh-ed25519',
  'ecdsa-sha2-nistp256',
  'ecdsa-sha2-nistp384',
  'ecdsa-sha2-nistp521',
  'rsa-sha2-512',
  'rsa-sha2-256',
  'ssh-rsa',
];
const NETWORK_ERRORS: Record<string, string> = {
  ECONNREFUSED: 'nothing listens on that port',
  ENOTFOUND: 'the name is unknown',
  EHOSTUNREACH: 'there is no route to it',
  ENETUNREACH: 'there is no route to it',
};

export function addressOf({ host, port }: SshSpec): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** A server has several keys and shows one: ask first for a kind that we can check. */
function knownKindsFirst(known: readonly KnownKey[]): ServerHostKeyAlgorithm[] {
  const isKnown = (algorithm: string): boolean =>
    known.some(({ type, revoked }) => !revoked && type === algorithm.replace(/^rsa-.*/, 'ssh-rsa'));
  return HOST_KEY_ALGORITHMS.toSorted((a, b) => Number(isKnown(b)) - Number(isKnown(a)));
}

async function readKey(file: string): Promise<Buffer> {
  const text = await readFile(file);
  const key = ssh2.utils.parseKey(text);
  if (key instanceof Error) throw key;
  if (![key].flat()[0]?.isPrivateKey()) throw new Error('it is a public key');
  return text;
}

/** The ways to log in, and how to name them in an error. */
async function credentials(username: string, keyFile?: string): Promise<{ methods: AnyAuthMethod[]; tried: string[] }> {
  const agent = process.env.SSH_AUTH_SOCK;
  const methods: AnyAuthMethod[] = [];
  const tried: string[] = [];
  for (const file of keyFile ? [keyFile] : DEFAULT_KEYS.map((name) => join(homedir(), '.ssh', name))) {
    try {
      methods.push({ type: 'publickey', username, key: await readKey(file) });
      tried.push(file);
    } catch (error) {
      // The agent may hold a key that has a passphrase.
      if (!keyFile || (agent && /passphrase/.test(messageOf(error)))) continue;
      throw new SshError('ERR_LAB_SSH_LOGIN', `cannot use the SSH key ${file}: ${messageOf(error)}`);
    }
  }
  if (agent && !(keyFile && methods.length > 0)) {
    methods.unshift({ type: 'agent', username, agent });
    tried.unshift('the SSH agent');
  }
  return { methods, tried };
}

function distrust(spec: SshSpec, verdict: 'revoked' | 'changed' | 'unknown', key: Buffer, file: string): SshError {
  const why = {
    revoked: `is revoked in ${file}`,
    changed: `is not the one in ${file}: the host was set up anew, or is another one`,
    unknown: `is not in ${file}. If it is the right one, add it: ssh-keyscan -p ${spec.port} ${spec.host} >> ${file}`,
  }[verdict];
  return new SshError('ERR_LAB_SSH_HOST_KEY', `the host key of ${addressOf(spec)} (${fingerprint(key)}) ${why}`);
}

/** Connects, checks the host's key and logs in. Throws an SshError that tells which of the three failed. */
export async function logIn(spec: SshSpec, signal: AbortSignal): Promise<Client> {
  const { host, port, knownHostsFile, user: username = userInfo().username } = spec;
  const ownFile = knownHostsFile ?? join(homedir(), '.ssh', 'known_hosts');
  const files = knownHostsFile ? [ownFile] : [ownFile, '/etc/ssh/ssh_known_hosts'];
  const texts = await Promise.all(files.map((file) => readFile(file, 'utf8').catch(() => '')));
  const known = knownKeys(texts.join('\n'), hostEntryName(host, port));
  const { methods, tried } = await credentials(username, spec.keyFile);
  signal.throwIfAborted();

  const client = new ssh2.Client();
  let keyError: SshError | undefined;
  const explain = (error: Error & { level?: string }): SshError => {
    if (keyError) return keyError;
    if (error.level === 'client-authentication') {
      const how = tried.length > 0 ? `tried ${tried.join(', ')}` : 'there is no SSH agent, and no key in ~/.ssh';
      return new SshError('ERR_LAB_SSH_LOGIN', `${addressOf(spec)} refused the login of ${username} (${how})`);
    }
    const why = NETWORK_ERRORS[codeOf(error) ?? ''] ?? error.message;
    return new SshError('ERR_LAB_SSH_UNREACHABLE', `cannot reach ${addressOf(spec)} over SSH: ${why}`);
  };
  const giveUp = (): void => void client.destroy();
  signal.addEventListener('abort', giveUp);
  try {
    await new Promise<void>((resolve, reject) => {
      client.on('ready', resolve);
      // An agent that does not answer is reported here too, but the next key is then tried.
      client.on('error', (error) => error.level !== 'agent' && reject(explain(error)));
      client.on('close', () => reject(explain(new Error('it closed the connection'))));
      client.connect({
        host,
        port,
        username,
        authHandler: [...methods, { type: 'none', username }],
        algorithms: { serverHostKey: knownKindsFirst(known) },
        readyTimeout: LOGIN_TIMEOUT_MS,
        keepaliveInterval: KEEPALIVE_MS,
        hostVerifier: (key: Buffer) => {
          const verdict = judgeKey(known, key);
          if (verdict !== 'trusted') keyError = distrust(spec, verdict, key, ownFile);
          return verdict === 'trusted';
        },
      });
    });
    return client.setNoDelay(true);
  } catch (error) {
    client.destroy();
    throw error;
  } finally {
    signal.removeEventListener('abort', giveUp);
  }
}
