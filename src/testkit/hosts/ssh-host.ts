import { setTimeout as sleep } from 'node:timers/promises';
import { AgentError, MACHINE_DOWN } from '../../control/channel.ts';
import { messageOf } from '../../util/errors.ts';
import { within } from '../../util/waiting.ts';
import { CommandQueue } from './command-queue.ts';
import type { Host, HostProcess } from './host.ts';
import { addressOf, SshError, type SshSpec } from './ssh-login.ts';
import { attachSpool, type SshShell } from './ssh-shell.ts';

export interface SshHostOptions {
  /** How long the host keeps work running if it never hears from us again. */
  lifeMs: number;
  log(text: string): void;
  /** Aborts the first login. */
  signal: AbortSignal;
}

/** How long running work is waited for while its host is out of reach. */
const OUTAGE_PATIENCE_MS = 120_000;
const CLOSE_PATIENCE_MS = 10_000;
const MAX_RETRY_PAUSE_MS = 2000;

class SshHost implements Host {
  readonly #spec: SshSpec;
  readonly #options: SshHostOptions;
  readonly #closed = new AbortController();
  #spool = new CommandQueue();
  #abandoned: string[] = [];
  /** Replaced as soon as a connection drops. Gives undefined when there will be no other. */
  #shell: Promise<SshShell | undefined> = Promise.resolve(undefined);
  #finishing = false;
  #fatal: AgentError | undefined;

  constructor(spec: SshSpec, options: SshHostOptions) {
    this.#spec = spec;
    this.#options = options;
  }

  async open(): Promise<void> {
    this.#shell = Promise.resolve(await this.#attach(this.#options.signal));
  }

  start(script: string): HostProcess {
    if (this.#fatal) throw this.#fatal;
    return this.#spool.start(script);
  }

  async close(): Promise<void> {
    let shell: SshShell | undefined;
    const finish = async (): Promise<void> => {
      shell = await this.#shell;
      this.#finishing = true;
      await shell?.finish();
    };
    const onTimeout = (): Error => new Error(`${addressOf(this.#spec)} is out of reach, and will clean up by itself`);
    await within(finish(), { timeoutMs: CLOSE_PATIENCE_MS, onTimeout }).catch((error: unknown) => {
      this.#options.log(messageOf(error));
    });
    this.#finishing = true;
    this.#closed.abort();
    shell?.drop();
    this.#fatal = this.#abandon('the stream was closed');
  }

  async #attach(signal: AbortSignal): Promise<SshShell> {
    const lifeSeconds = Math.ceil(this.#options.lifeMs / 1000);
    const attach = () => attachSpool(this.#spec, this.#spool, { lifeSeconds, abandoned: this.#abandoned, signal });
    let shell = await attach();
    if (!shell) {
      this.#abandon(`${addressOf(this.#spec)} was restarted, or ended our processes`);
      shell = await attach();
    }
    if (!shell) throw new Error(`${addressOf(this.#spec)} does not let processes run in the background`);
    this.#abandoned = [];
    void shell.closed.then(() => {
      this.#spool.disconnect();
      if (!this.#finishing) this.#shell = this.#reconnect();
    });
    return shell;
  }

  async #reconnect(): Promise<SshShell | undefined> {
    const { signal } = this.#closed;
    const address = addressOf(this.#spec);
    this.#options.log(`lost the connection to ${address}; work goes on there`);
    let deadline = Date.now() + OUTAGE_PATIENCE_MS;
    for (let pauseMs = 50; !signal.aborted; pauseMs = Math.min(pauseMs * 2, MAX_RETRY_PAUSE_MS)) {
      try {
        const shell = await this.#attach(signal);
        this.#options.log(`connected to ${address} again`);
        return shell;
      } catch (error) {
        // A refused login does not mend, and trying on would get us banned.
        if (error instanceof SshError && error.code !== 'ERR_LAB_SSH_UNREACHABLE') {
          this.#fatal = this.#abandon(error.message);
          break;
        }
        if (Date.now() > deadline) {
          this.#abandon(`the connection was lost for good: ${messageOf(error)}`);
          deadline = Date.now() + OUTAGE_PATIENCE_MS;
        }
      }
      await sleep(pauseMs, undefined, { signal }).catch(() => {});
    }
    return undefined;
  }

  #abandon(reason: string): AgentError {
    const error = new AgentError(MACHINE_DOWN, reason);
    this.#abandoned.push(this.#spool.name);
    this.#spool.abandon(error);
    this.#spool = new CommandQueue();
    return error;
  }
}

/** A host whose work outlives a dropped connection. It needs a POSIX shell, `base64` and `dd`. */
export async function openSshHost(spec: SshSpec, options: SshHostOptions): Promise<Host> {
  const host = new SshHost(spec, options);
  await host.open();
  return host;
}
