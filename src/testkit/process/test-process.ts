import { type ChildProcess, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import type { Duplex, Readable } from 'node:stream';
import { onLines } from '../../util/lines.ts';
import { packagePath } from '../../util/package-root.ts';
import { within } from '../../util/waiting.ts';
import { ORDERS_FD, type Order, RELAY_FD, REPORTS_FD, type Report } from './protocol.ts';

/** A process that left the group may hold the pipes open for ever. */
const DRAIN_MS = 1000;

/** A test's process, in a group of its own that ends with it. */
export class TestProcess {
  /** Says how it ended. */
  readonly exited: Promise<string>;

  readonly #child: ChildProcess;
  readonly #closed: Promise<unknown>;
  readonly #watchdog: ChildProcess | undefined;
  #isKilled = false;

  constructor() {
    const child = spawn(process.execPath, [packagePath('dist', 'test-process.js')], {
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe', 'pipe', 'pipe', 'pipe'],
    });
    this.#child = child;
    this.exited = new Promise((resolve) => {
      child.once('error', (error) => resolve(`could not start: ${error.message}`));
      child.once('exit', (status, signal) =>
        resolve(signal ? `was killed by ${signal}` : `ended with status ${status}`),
      );
    });
    this.#closed = new Promise((resolve) => child.once('close', resolve));
    for (const pipe of child.stdio ?? []) pipe?.on('error', () => {});
    // A test that spins cannot notice that `lab` has died. This can, for far less than a thread would cost.
    if (child.pid !== undefined)
      this.#watchdog = spawn('/bin/sh', ['-c', 'read -r _; kill -9 "-$0"', String(child.pid)], {
        detached: true,
        stdio: ['pipe', 'ignore', 'ignore'],
      }).on('error', () => {});
  }

  get isRunning(): boolean {
    return !this.#isKilled && this.#child.exitCode === null && this.#child.signalCode === null;
  }

  /** Without the hold, `lab` may end while this process waits. */
  holdEventLoop(holds: boolean): void {
    const handles = [this.#child, this.#watchdog].flatMap((child) => [child, ...(child?.stdio ?? [])]);
    for (const handle of handles as (Socket | undefined)[]) holds ? handle?.ref() : handle?.unref();
  }

  get relay(): Duplex {
    return this.#pipe(RELAY_FD);
  }

  /** What bypasses `process.stdout` and `process.stderr`: the output of child processes, and of a crash. */
  output(source: 'stdout' | 'stderr'): Readable {
    return this.#pipe(source === 'stdout' ? 1 : 2);
  }

  order(order: Order): void {
    this.#pipe(ORDERS_FD).write(`${JSON.stringify(order)}\n`);
  }

  onReport(listener: (report: Report) => void): void {
    onLines(this.#pipe(REPORTS_FD), (line) => {
      const report = parseReport(line);
      if (report) listener(report);
    });
  }

  /** Kills the whole group, and resolves once what it wrote has been read. */
  async kill(): Promise<void> {
    const { pid } = this.#child;
    if (!this.#isKilled && pid !== undefined) {
      this.#isKilled = true;
      this.#watchdog?.kill('SIGKILL');
      try {
        process.kill(-pid, 'SIGKILL');
      } catch {
        // The group is empty already.
      }
    }
    for (const fd of [RELAY_FD, ORDERS_FD]) this.#pipe(fd)?.destroy();
    await within(this.#closed, { timeoutMs: DRAIN_MS, onTimeout: () => new Error() }).catch(() => {});
    for (const pipe of this.#child.stdio ?? []) pipe?.destroy();
  }

  #pipe(fd: number): Duplex {
    return (this.#child.stdio as unknown[] | undefined)?.[fd] as Duplex;
  }
}

function parseReport(line: string): Report | undefined {
  try {
    return JSON.parse(line) as Report;
  } catch {
    return undefined;
  }
}
