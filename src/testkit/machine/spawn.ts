import { constants } from 'node:os';
import { StringDecoder } from 'node:string_decoder';
import { type Agent, type Channel, open } from '../../control/channel.ts';
import type { Exit } from '../../control/requests.ts';
import { within } from '../../util/waiting.ts';
import { summarize, toArgv, toScript } from '../commands/command.ts';
import { describeOutput, TimeoutError, traced } from '../commands/errors.ts';
import { type Captured, captureOutput, textsOf } from '../commands/output-tail.ts';
import { DEFAULT_WAIT_MS, toMs } from '../scope/duration.ts';
import type { Scope } from '../scope/scope.ts';
import type { Command, MachineProcess, ProcessExit, SpawnOptions, WaitOptions } from '../types/machine.ts';

/** How far back `waitForOutput` can look. */
const UNREAD_CHARS = 1024 * 1024;

export async function spawnProcess(
  scope: Scope,
  machine: string,
  agent: Agent,
  command: Command,
  { tty, ...process }: SpawnOptions = {},
): Promise<MachineProcess> {
  scope.signal.throwIfAborted();
  const size = tty ? { tty: { rows: 24, columns: 80 } } : {};
  const channel = open<Exit>(agent, { ...process, ...size, op: 'spawn', argv: toArgv(command) });
  scope.log(`${machine}$ ${toScript(command)} &`);
  scope.release(() => channel.cancel());
  const spawned = new Spawned(scope, machine, `${machine}: ${summarize(command)}`, channel);
  const started = new Promise<number>((resolve, reject) => {
    channel.onMessage = (message) => resolve((message as { pid: number }).pid);
    channel.result.catch(reject);
  });
  const onTimeout = (): Error => new TimeoutError(`${machine}: starting ${summarize(command)}`, DEFAULT_WAIT_MS);
  spawned.pid = await within(started, { timeoutMs: DEFAULT_WAIT_MS, signal: scope.signal, onTimeout });
  return spawned;
}

class Spawned implements MachineProcess {
  pid = 0;
  running = true;

  readonly #scope: Scope;
  readonly #machine: string;
  readonly #title: string;
  readonly #channel: Channel<Exit>;
  readonly #output: Captured;
  readonly #exit: Promise<Exit>;
  readonly #watchers = new Set<() => void>();
  readonly #unread = { stdout: '', stderr: '' };

  constructor(scope: Scope, machine: string, title: string, channel: Channel<Exit>) {
    this.#scope = scope;
    this.#machine = machine;
    this.#title = title;
    this.#channel = channel;
    this.#output = captureOutput(channel, { scope, name: machine });
    for (const name of ['stdout', 'stderr'] as const) {
      const decoder = new StringDecoder('utf8');
      channel[name].on('data', (chunk: Buffer) => {
        this.#unread[name] += decoder.write(chunk);
        for (const watcher of this.#watchers) watcher();
        if (this.#unread[name].length > 2 * UNREAD_CHARS) this.#unread[name] = this.#unread[name].slice(-UNREAD_CHARS);
      });
    }
    this.#exit = this.#output.ended.then(() => {
      this.running = false;
      return channel.result;
    });
    this.#exit.catch(() => {});
  }

  get stdout(): string {
    return this.#output.stdout.text();
  }

  get stderr(): string {
    return this.#output.stderr.text();
  }

  waitForOutput(pattern: string | RegExp, { timeout }: WaitOptions = {}): Promise<RegExpExecArray> {
    return traced(this.#machine, async () => {
      const timeoutMs = toMs(timeout, DEFAULT_WAIT_MS);
      const shown = typeof pattern === 'string' ? JSON.stringify(pattern) : String(pattern);
      const expression = toRegExp(pattern);
      let watcher = (): void => {};
      const found = new Promise<RegExpExecArray>((resolve, reject) => {
        watcher = () => {
          const match = this.#take(expression);
          if (!match) return;
          this.#watchers.delete(watcher);
          resolve(match);
        };
        this.#watchers.add(watcher);
        watcher();
        this.#exit.then(({ status }) => {
          reject(new Error(`${this.#title} ended with status ${status} and never printed ${shown}${this.#lastSeen()}`));
        }, reject);
      });
      const onTimeout = (): Error =>
        new TimeoutError(`${this.#title}: waiting for ${shown}`, timeoutMs, this.#lastSeen());
      try {
        return await within(found, { timeoutMs, signal: this.#scope.signal, onTimeout });
      } finally {
        this.#watchers.delete(watcher);
      }
    });
  }

  write(input: string | Uint8Array): Promise<void> {
    return traced(this.#machine, async () => {
      const { stdin } = this.#channel;
      if (!this.running || stdin.writableEnded) throw new Error(`${this.#title} takes no more input`);
      const written = new Promise<void>((resolve) => stdin.write(input, () => resolve()));
      const onTimeout = (): Error => new TimeoutError(`${this.#title}: writing its input`, DEFAULT_WAIT_MS);
      await within(written, { timeoutMs: DEFAULT_WAIT_MS, signal: this.#scope.signal, onTimeout });
    });
  }

  end(): void {
    if (!this.#channel.stdin.writableEnded) this.#channel.stdin.end();
  }

  kill(signal = 'SIGTERM'): void {
    const name = signal.startsWith('SIG') ? signal : `SIG${signal}`;
    if (!Object.hasOwn(constants.signals, name)) throw new TypeError(`"${signal}" is not a signal, such as SIGTERM`);
    this.#channel.send({ signal: name });
  }

  wait({ timeout }: WaitOptions = {}): Promise<ProcessExit> {
    return traced(this.#machine, async () => {
      const timeoutMs = toMs(timeout, Number.POSITIVE_INFINITY);
      const onTimeout = (): Error =>
        new TimeoutError(`${this.#title}: waiting for its end`, timeoutMs, this.#lastSeen());
      const exit = await within(this.#exit, { timeoutMs, signal: this.#scope.signal, onTimeout });
      return { ...exit, ...textsOf(this.#output) };
    });
  }

  #take(expression: RegExp): RegExpExecArray | undefined {
    for (const name of ['stdout', 'stderr'] as const) {
      const match = expression.exec(this.#unread[name]);
      if (!match) continue;
      this.#unread[name] = this.#unread[name].slice(match.index + match[0].length);
      return match;
    }
    return undefined;
  }

  #lastSeen(): string {
    return describeOutput(textsOf(this.#output, 8192)) || '; it printed nothing';
  }
}

function toRegExp(pattern: string | RegExp): RegExp {
  if (typeof pattern === 'string') return new RegExp(pattern.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  return new RegExp(pattern.source, pattern.flags.replace(/[gy]/g, ''));
}
