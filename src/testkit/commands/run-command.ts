import { finished } from 'node:stream/promises';
import { type Agent, open } from '../../control/channel.ts';
import type { Exit } from '../../control/requests.ts';
import type { Command, Params } from '../../model/spec.ts';
import { codeOf, messageOf } from '../../util/errors.ts';
import { within } from '../../util/waiting.ts';
import type { Scope } from '../scope/scope.ts';
import { summarize, toArgv, toScript } from './command.ts';
import { OutputTail } from './output-tail.ts';

export interface CommandOptions {
  env: Params;
  user?: string | undefined;
  cwd?: string | undefined;
  /** The command's shell is started first, and goes on once this resolves. */
  hold?: (() => Promise<void>) | undefined;
  onOutput?: (source: 'stdout' | 'stderr', chunk: Buffer) => void;
  /** Keeps its output out of the log. */
  quiet?: boolean;
  signal?: AbortSignal;
}

export interface CommandEnd {
  status: number;
  /** The end of stdout, then that of stderr. Their order of arrival is chance, so neither may push the other out. */
  lastLines: string;
}

/** Says with one byte that it is ready, then waits for a line. */
const GATE = 'printf .; read -r _ || exit; exec </dev/null; ';
const SHOWN_BYTES = 2000;
const SHOWN_LINES = 10;
const KILL_PATIENCE_MS = 5000;
/** What a shell gives for a program that it cannot start. */
const STATUS_FOR_ERROR = new Map([
  ['ENOENT', 127],
  ['EACCES', 126],
]);

function gated(command: Command): readonly string[] {
  return toArgv(`${GATE}${typeof command === 'string' ? '' : 'exec '}${toScript(command)}`);
}

/** Runs a command in a shell of its own. It is killed, with its children, when `scope` ends. */
export async function runCommand(
  scope: Scope,
  agent: Agent,
  command: Command,
  { env, user, cwd, hold, onOutput, quiet, signal = scope.signal }: CommandOptions,
): Promise<CommandEnd> {
  signal.throwIfAborted();
  const argv = hold ? gated(command) : toArgv(command);
  const party: Params = scope.task === undefined ? {} : { LAB_PARTY: scope.task };
  const channel = open<Exit>(agent, { op: 'spawn', argv, user, cwd, env: { ...env, ...party } });
  const cancel = (): void => channel.cancel();
  signal.addEventListener('abort', cancel);
  let release = hold;
  if (!hold) channel.stdin.end();

  const outputs = (['stdout', 'stderr'] as const).map(async (source) => {
    const tail = new OutputTail(SHOWN_BYTES);
    const log = quiet ? undefined : scope.output(source);
    channel[source].on('data', (data: Buffer) => {
      let chunk = data;
      if (release && source === 'stdout') {
        release().then(() => channel.stdin.end('\n'), cancel);
        release = undefined;
        chunk = data.subarray(1);
      }
      tail.add(chunk);
      onOutput?.(source, chunk);
      if (log?.write(chunk) === false) channel[source].pause();
    });
    log?.on('drain', () => channel[source].resume());
    await finished(channel[source]);
    if (log) await finished(log.end());
    return tail.text().trimEnd().split('\n').slice(-SHOWN_LINES).join('\n');
  });
  const over = Promise.all(outputs);
  // A paused machine never answers, and must not hold up the clean-up.
  const onTimeout = (): Error => new Error('no answer');
  if (!quiet) scope.release(() => within(over, { timeoutMs: KILL_PATIENCE_MS, onTimeout }).catch(() => {}));

  try {
    const lastLines = (await over).filter((lines) => lines !== '').join('\n');
    return { status: (await channel.result).status, lastLines };
  } catch (error) {
    signal.throwIfAborted();
    const status = STATUS_FOR_ERROR.get(codeOf(error) ?? '');
    if (status === undefined) throw error;
    return { status, lastLines: messageOf(error) };
  } finally {
    signal.removeEventListener('abort', cancel);
  }
}

/** `<command> exited with status 3`, and the end of its output. */
export function describeEnd(command: Command, { status, lastLines }: CommandEnd): string {
  return `${summarize(command)} exited with status ${status}${lastLines === '' ? '' : `:\n${lastLines}`}`;
}
