import { onLines } from '../../util/lines.ts';
import { SshConnection } from '../../util/ssh.ts';
import { within } from '../../util/waiting.ts';
import { quote } from '../commands/command.ts';
import type { CommandQueue, Entry } from './command-queue.ts';
import { helperFiles, readHelper } from './host.ts';
import { explainFailure, type SshSpec, withSshSettings } from './ssh-login.ts';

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

const ATTACH_TIMEOUT_MS = 50_000;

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

/** Connects a spool to its folder. Gives undefined if the host has lost it, as after a reboot. */
export function attachSpool(spec: SshSpec, spool: CommandQueue, options: ShellOptions): Promise<SshShell | undefined> {
  return withSshSettings(spec, async (settings) => {
    const script = await greeting(spool, options);
    const ssh = new SshConnection(spec, 'exec sh', settings);
    const drop = (): void => void ssh.destroy();
    const closed = new Promise<void>((resolve) => ssh.on('close', resolve));
    const attached = new Promise<number | undefined>((resolve, reject) => {
      // Whatever the login scripts print comes first.
      let onLine = (line: string): void => {
        if (line === 'labrig-lost') resolve(undefined);
        if (!line.startsWith('labrig-attached ')) return;
        onLine = entryReader((entry) => spool.receive(entry));
        resolve(Number(line.split(' ')[1]));
      };
      onLines(ssh, (line) => onLine(line));
      ssh.on('error', ({ message }) => reject(explainFailure(spec, message)));
      ssh.on('close', () => reject(explainFailure(spec, 'it runs no POSIX shell')));
    });
    ssh.write(script);

    const onTimeout = (): Error => explainFailure(spec, 'it does not answer');
    let lastDone: number | undefined;
    try {
      lastDone = await within(attached, { timeoutMs: ATTACH_TIMEOUT_MS, signal: options.signal, onTimeout });
    } finally {
      if (lastDone === undefined) drop();
    }
    if (lastDone === undefined) return undefined;
    spool.created = true;
    spool.connect((text) => ssh.write(text), lastDone);
    const finish = (): Promise<void> => {
      spool.disconnect();
      ssh.end('sh "$dir/clean-up.sh"\n');
      return closed;
    };
    return { closed, finish, drop };
  });
}
