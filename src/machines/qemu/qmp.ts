import { EventEmitter } from 'node:events';
import { type Agent, type Channel, open } from '../../control/channel.ts';
import { SetupError } from '../../util/errors.ts';
import { onLines } from '../../util/lines.ts';
import { within } from '../../util/waiting.ts';

interface QmpLine {
  return?: unknown;
  error?: { desc: string };
  event?: string;
  data?: { status?: string; reason?: string };
}

const COMMAND_TIMEOUT_MS = 120_000;
const MIGRATION_TIMEOUT_MS = 1_800_000;

/** A connection to QEMU's machine protocol, through the agent of the container that QEMU runs in. */
export class Qmp {
  /** Why the guest stopped, such as `guest-reset`, if QEMU said so. Complete once `closed` resolves. */
  shutdownReason: string | undefined;
  readonly closed: Promise<void>;

  readonly #channel: Channel;
  readonly #events = new EventEmitter();
  readonly #replies: ((line: QmpLine) => void)[] = [];
  readonly #lost: Promise<never>;

  /** Waits for the socket to appear. Commands may be sent at once. */
  constructor(container: Agent, socket: string) {
    this.#channel = open(container, { op: 'dial', network: 'unix', address: socket, await: true, timeoutMs: 60_000 });
    onLines(this.#channel.stdout, (text) => this.#receive(JSON.parse(text) as QmpLine));
    this.closed = new Promise((resolve) => this.#channel.stdout.on('close', resolve));
    this.#lost = this.closed.then(() => {
      this.close();
      throw new SetupError('QEMU stopped answering');
    });
    this.#lost.catch(() => {});
    this.execute('qmp_capabilities').catch(() => {});
  }

  async execute<Result = unknown>(command: string, args: object = {}): Promise<Result> {
    const reply = new Promise<QmpLine>((resolve) => this.#replies.push(resolve));
    this.#channel.stdin.write(`${JSON.stringify({ execute: command, arguments: args })}\n`);
    const line = await this.#await(reply, command, COMMAND_TIMEOUT_MS);
    if (line.error) throw new SetupError(`QEMU refused "${command}": ${line.error.desc}`);
    return line.return as Result;
  }

  /** Sends or receives the VM. With `devicesOnly`, RAM that is a shared file stays out of the stream. */
  async migrate(
    direction: 'migrate' | 'migrate-incoming',
    uri: string,
    options: { devicesOnly: boolean; onStarted?: () => void },
  ): Promise<void> {
    const ended = new Promise<string>((resolve) => {
      const listener = (status: string): void => {
        if (!['completed', 'failed', 'cancelled'].includes(status)) return;
        this.#events.off('migration', listener);
        resolve(status);
      };
      this.#events.on('migration', listener);
    });
    const capabilities = [
      { capability: 'events', state: true },
      { capability: 'x-ignore-shared', state: options.devicesOnly },
      // Only with this does the receiver leave pages of zeros untouched.
      { capability: 'multifd', state: !options.devicesOnly },
    ];
    await Promise.all([
      this.execute('migrate-set-capabilities', { capabilities }),
      direction === 'migrate' && this.execute('migrate-set-parameters', { 'max-bandwidth': 2 ** 40 }),
      this.execute(direction, { uri }),
    ]);
    options.onStarted?.();
    if ((await this.#await(ended, direction, MIGRATION_TIMEOUT_MS)) === 'completed') return;
    const report = await this.execute<{ 'error-desc'?: string }>('query-migrate');
    throw new SetupError(`QEMU could not transfer the VM's state: ${report['error-desc'] ?? 'no reason given'}`);
  }

  close(): void {
    this.#channel.cancel();
  }

  #await<T>(answer: Promise<T>, command: string, timeoutMs: number): Promise<T> {
    const onTimeout = (): Error => new SetupError(`QEMU did not finish "${command}" within ${timeoutMs / 1000} s`);
    return within(Promise.race([answer, this.#lost]), { timeoutMs, onTimeout });
  }

  #receive(line: QmpLine): void {
    if (line.event === 'MIGRATION') this.#events.emit('migration', line.data?.status);
    else if (line.event === 'SHUTDOWN') this.shutdownReason = line.data?.reason;
    else if ('return' in line || line.error) this.#replies.shift()?.(line);
  }
}
