import { createInterface } from 'node:readline';
import type { Client, ClientChannel } from 'ssh2';
import { within } from '../../util/waiting.ts';
import { quote } from '../commands/command.ts';
import { OutputTail } from '../commands/output-tail.ts';
import type { CommandQueue, Entry } from './command-queue.ts';
import { helperFiles, readHelper } from './host.ts';
import { addressOf, logIn, SshError, type SshSpec } from './ssh-login.ts';

/** One connection, with the one shell through which a spool is served. */
export interface SshShell {
  readonly closed: Promise<void>;
  /** Cleans up the spool's folder, and hangs up. */
  finish(): Promise<void>;
  drop(): void;
}

export interface ShellOptions {
  /** How long the host keeps work running if it never hears from us again. */
  lifeSeconds: number;
  /** The names of abandoned spools, to be cleaned up. */
  abandoned: readonly string[];
  signal: AbortSignal;
}

const ATTACH_TIMEOUT_MS = 30_000;
const SHOWN_BYTES = 1000;

const folderOf = (name: string): string => `"\${TMPDIR:-/tmp}"/${name}`;

async function greeting(spool: CommandQueue, { lifeSeconds, abandoned }: ShellOptions): Promise<string> {
  const lines = abandoned.map((name) => `sh ${folderOf(name)}/clean-up.sh`);
  lines.push(`dir=${folderOf(spool.name)}`, await readHelper('spool.sh'));
  if (!spool.created) {
    lines.push('if [ ! -e "$dir/journal" ]; then', 'mkdir -m 700 "$dir" "$dir/bin" || exit');
    for (const [path, text] of await helperFiles()) lines.push(`printf %s ${quote(text)} >"$dir"/${path}`);
    lines.push('chmod 700 "$dir"/bin/*', `create ${lifeSeconds}`, 'fi');
  }
  return `{\n${lines.join('\n')}\nattach ${spool.entriesSeen}\n}\n`;
}

/** Gives a function that takes the shell's output line by line. An entry that was cut off never arrives. */
function entryReader(onEntry: (entry: Entry) => void): (line: string) => void {
  let lines: string[] = [];
  return (line) => {
    if (line !== '.') return void lines.push(line);
    const [kind = '', job, detail] = (lines.shift() ?? '').split(' ');
    const data = Buffer.from(lines.join(''), 'base64');
    lines = [];
    onEntry({ kind, job: Number(job), detail: Number(detail), data });
  };
}

function startShell(client: Client): Promise<ClientChannel> {
  return new Promise((resolve, reject) => {
    client.exec('exec sh', (error, channel) => (error ? reject(error) : resolve(channel)));
  });
}

/** Connects a spool to its folder. Gives undefined if the host has lost it, as after a reboot. */
export async function attachSpool(
  spec: SshSpec,
  spool: CommandQueue,
  options: ShellOptions,
): Promise<SshShell | undefined> {
  const script = await greeting(spool, options);
  const client = await logIn(spec, options.signal);
  const drop = (): void => void client.destroy();
  const closed = new Promise<void>((resolve) => client.on('error', drop).on('close', resolve));
  const complaints = new OutputTail(SHOWN_BYTES);
  const failure = (why: string): SshError =>
    new SshError('ERR_LAB_SSH_UNREACHABLE', `cannot run a POSIX shell on ${addressOf(spec)}: ${why}`);

  const attach = async (): Promise<SshShell | undefined> => {
    const channel = await startShell(client);
    channel.on('error', drop).on('close', drop);
    channel.stderr.on('data', (chunk: Buffer) => complaints.add(chunk));
    channel.write(script);
    const lastDone = await new Promise<number | undefined>((resolve, reject) => {
      // Whatever the login scripts print comes first.
      let onLine = (line: string): void => {
        if (line === 'labrig-lost') resolve(undefined);
        if (!line.startsWith('labrig-attached ')) return;
        onLine = entryReader((entry) => spool.receive(entry));
        resolve(Number(line.split(' ')[1]));
      };
      const lines = createInterface({ input: channel }).on('line', (line) => onLine(line));
      void closed.then(() => {
        onLine = () => {};
        lines.close();
        reject(failure(complaints.text().trim() || 'the connection was closed'));
      });
    });
    if (lastDone === undefined) return undefined;
    spool.created = true;
    spool.connect((text) => channel.write(text), lastDone);
    const finish = (): Promise<void> => {
      spool.disconnect();
      channel.end('sh "$dir/clean-up.sh"\n');
      return closed;
    };
    return { closed, finish, drop };
  };

  const onTimeout = (): Error => failure('it does not answer');
  let shell: SshShell | undefined;
  try {
    shell = await within(attach(), { timeoutMs: ATTACH_TIMEOUT_MS, signal: options.signal, onTimeout });
    return shell;
  } finally {
    if (!shell) drop();
  }
}
