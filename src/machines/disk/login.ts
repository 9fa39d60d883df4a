import { readFile } from 'node:fs/promises';
import { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client, ClientChannel, ConnectConfig } from 'ssh2';
import { type Agent, open } from '../../control/channel.ts';
import { readOutput } from '../../control/programs.ts';
import type { MachineSpec } from '../../model/spec.ts';
import { messageOf, SetupError, UsageError } from '../../util/errors.ts';
import { KEY_FILE } from './import.ts';

/** On the loopback of the VM's container, where QEMU forwards it to the guest's SSH server. */
export const FORWARDED_PORT = 2222;

/** QEMU accepts a connection even while the guest has no network, and then leaves it silent. */
const GREETING_PATIENCE_MS = 3000;
const HANDSHAKE_TIMEOUT_MS = 60_000;
const RETRY_PAUSE_MS = 250;
/** An SSH server may answer a while before cloud-init has installed the key. A wrong password stays wrong. */
const REFUSAL_PATIENCE_MS = { cloudInit: 120_000, login: 5000 };

/** The password is read here, each time, and goes nowhere but into the SSH connection. */
export function passwordOf({ name, login }: MachineSpec): string | undefined {
  if (login?.passwordEnv === undefined) return undefined;
  const password = process.env[login.passwordEnv];
  if (password !== undefined) return password;
  throw new UsageError(`the password of ${name} is to come from the variable ${login.passwordEnv}, which is not set`);
}

/** Keeps trying until the guest's SSH server lets us in. `onProblem` hears what each attempt met. */
export async function logIn(
  container: Agent,
  spec: MachineSpec,
  signal: AbortSignal,
  onProblem: (text: string) => void,
): Promise<Client> {
  const { login } = spec;
  const credentials: ConnectConfig = {
    username: login?.user ?? 'root',
    password: passwordOf(spec),
    privateKey: login
      ? login.keyFile && (await readFile(login.keyFile))
      : await readOutput(container, { op: 'read', path: KEY_FILE }),
  };
  let firstRefusal: number | undefined;
  let problem = '';
  for (;;) {
    try {
      return await attempt(container, credentials, signal);
    } catch (error) {
      if (/privateKey/.test(messageOf(error)))
        throw new UsageError(`cannot use the key ${login?.keyFile}: ${messageOf(error)}`);
      if (error instanceof Error && 'level' in error && error.level === 'client-authentication') {
        firstRefusal ??= Date.now();
        if (Date.now() - firstRefusal > REFUSAL_PATIENCE_MS[login ? 'login' : 'cloudInit']) throw refused(spec);
      }
      // A server cannot be talked into other algorithms by waiting.
      if (/no matching/.test(messageOf(error))) throw new SetupError(describeProblem(error, spec), { cause: error });
      if (!signal.aborted) problem = describeProblem(error, spec);
      onProblem(problem);
    }
    await sleep(RETRY_PAUSE_MS, undefined, { signal }).catch((cause: unknown) => {
      throw new SetupError(`cannot log in to ${spec.name}: ${problem || 'it does not answer'}`, { cause });
    });
  }
}

function describeProblem(error: unknown, spec: MachineSpec): string {
  if (error instanceof Error && 'level' in error && error.level === 'client-authentication')
    return refused(spec).message;
  const isSilence = /connection was closed|before handshake|aborted/i.test(messageOf(error));
  const port = spec.login?.port ?? 22;
  return isSilence ? `no SSH server answers on its port ${port}` : `its SSH login failed: ${messageOf(error)}`;
}

function refused({ login }: MachineSpec): Error {
  return new SetupError(`its SSH server refused the login as ${login?.user ?? 'root'}`, {
    remedy: login ? 'Check the user, key and password under `login`.' : 'A disk without cloud-init needs `login`.',
  });
}

async function attempt(container: Agent, credentials: ConnectConfig, signal: AbortSignal): Promise<Client> {
  const { default: ssh2 } = await import('ssh2');
  const channel = open(container, { op: 'dial', network: 'tcp', address: `127.0.0.1:${FORWARDED_PORT}` });
  const sock = Duplex.from({ readable: channel.stdout, writable: channel.stdin }).on('error', () => {});
  const client = new ssh2.Client();
  const hangUp = (): void => {
    channel.cancel();
    client.destroy();
  };
  const silence = setTimeout(() => channel.stdout.readableDidRead || hangUp(), GREETING_PATIENCE_MS);
  signal.addEventListener('abort', hangUp);
  try {
    return await new Promise<Client>((resolve, reject) => {
      const fail = (error: unknown = new Error('the connection was closed')): void => {
        hangUp();
        reject(error);
      };
      client
        .on('ready', () => resolve(client))
        .on('error', fail)
        .on('close', () => fail());
      client.on('keyboard-interactive', (_name, _text, _language, prompts, answer) =>
        answer(prompts.map(() => credentials.password ?? '')),
      );
      channel.result.then(() => fail(), fail);
      // The link leads to this one VM and nowhere else, so there is no host key to check.
      client.connect({
        ...credentials,
        sock,
        tryKeyboard: credentials.password !== undefined,
        readyTimeout: HANDSHAKE_TIMEOUT_MS,
      });
    });
  } finally {
    clearTimeout(silence);
    signal.removeEventListener('abort', hangUp);
  }
}

export function exec(client: Client, command: string): Promise<ClientChannel> {
  return new Promise((resolve, reject) =>
    client.exec(command, (error, channel) => (error ? reject(error) : resolve(channel))),
  );
}
