import { ask, complete } from '../../control/ask.ts';
import { type Agent, open } from '../../control/channel.ts';
import type { Exit } from '../../control/requests.ts';
import { within } from '../../util/waiting.ts';
import { summarize, toScript } from '../commands/command.ts';
import { CommandError, describeOutput, TimeoutError, traced } from '../commands/errors.ts';
import { captureOutput, MAX_OUTPUT_BYTES, textsOf } from '../commands/output-tail.ts';
import { toMs } from '../scope/duration.ts';
import type { Scope } from '../scope/scope.ts';
import type { Command, CommandResult, ProcessOptions, RunOptions, Session } from '../types/machine.ts';

/** How long a timed-out call waits to hear that its command is dead. A paused machine never says so. */
const KILL_PATIENCE_MS = 3000;

export function createSession(scope: Scope, machine: string, agent: Agent, process: ProcessOptions = {}): Session {
  const shell = `session-${Math.random().toString(36).slice(2)}`;
  let state: 'unused' | 'open' | 'closed' = 'unused';

  async function close(): Promise<void> {
    const wasOpen = state === 'open';
    state = 'closed';
    // A machine that is off or paused has no shell worth waiting for.
    if (wasOpen) await ask(agent, { op: 'shell-close', shell }, { timeoutMs: KILL_PATIENCE_MS }).catch(() => {});
  }

  async function run(command: Command, { timeout, stdin, quiet }: RunOptions = {}): Promise<CommandResult> {
    const { signal } = scope;
    signal.throwIfAborted();
    if (state === 'closed') throw new Error(`this session on ${machine} is closed`);
    const script = toScript(command);
    const timeoutMs = toMs(timeout, Number.POSITIVE_INFINITY);
    if (state === 'unused') scope.release(() => void close());
    state = 'open';
    if (!quiet) scope.log(`${machine}$ ${script}`);
    const channel = open<Exit>(agent, { ...process, op: 'shell-run', shell, script, stdin: stdin !== undefined });
    const output = captureOutput(channel, quiet ? undefined : { scope, name: machine });
    try {
      if (stdin !== undefined) channel.stdin.end(stdin);
      const onTimeout = (): Error =>
        new TimeoutError(`${machine}: ${summarize(command)}`, timeoutMs, describeOutput(textsOf(output, 8192)));
      const { status } = await complete(channel, { timeoutMs, signal, onTimeout }, output.ended);
      if (status !== 0 && !quiet) scope.log(`${machine}: status ${status}`);
      return { status, ...textsOf(output) };
    } catch (error) {
      await within(output.ended, { timeoutMs: KILL_PATIENCE_MS, signal, onTimeout: () => new Error() }).catch(() => {});
      throw error;
    }
  }

  async function cmd(command: Command, options?: RunOptions): Promise<string> {
    const result = await run(command, options);
    if (result.status !== 0) throw new CommandError(`${machine}: ${summarize(command)}`, result);
    if (!result.truncated) return result.stdout;
    throw new RangeError(
      `${machine}: ${summarize(command)} printed more than ${MAX_OUTPUT_BYTES / 2 ** 20} MiB: send it to a file and download that`,
    );
  }

  return {
    run: (command, options) => traced(machine, () => run(command, options)),
    cmd: (command, options) => traced(machine, () => cmd(command, options)),
    close,
  };
}
