import { ask } from '../../control/ask.ts';
import { type Agent, open } from '../../control/channel.ts';
import { exists, readOutput } from '../../control/programs.ts';
import { END_OF_LOG, type Exit, type Service } from '../../control/requests.ts';
import { messageOf } from '../../util/errors.ts';
import type { Stop } from '../base/types.ts';
import { type Instance, socketPath } from './arguments.ts';
import { Qmp } from './qmp.ts';

const PANIC = 'Kernel panic - not syncing';
const LINUX_REBOOT = 'reboot: Restarting system';
/** Time for the rest of a panic's report to reach the console. */
const PANIC_REPORT_MS = 300;
const KEPT_CHARACTERS = 4000;

/** One run of QEMU in a VM's container. */
export class QemuProcess {
  readonly pid: number;
  readonly logOffset: number;
  readonly qmp: Qmp;
  /** Resolves, never rejects, with how it ended. */
  readonly ended: Promise<Stop>;

  readonly #container: Agent;
  #printed = '';
  #panicked = false;

  private constructor(container: Agent, { pid, logOffset }: Service, prefix: Instance['prefix']) {
    this.#container = container;
    this.pid = pid;
    this.logOffset = logOffset;
    this.qmp = new Qmp(container, socketPath(prefix, 'owner'));
    const log = open(container, { op: 'log', follow: true, from: logOffset });
    log.stdout.setEncoding('utf8').on('data', (text: string) => this.#watch(text));
    this.ended = open<Exit>(container, { op: 'service-wait', pid })
      .result.then(
        async (exit) => {
          this.qmp.close();
          await this.qmp.closed;
          return this.#explain(exit);
        },
        (error: unknown) => ({ message: messageOf(error), reboot: false }),
      )
      .finally(() => log.cancel());
  }

  static async start(container: Agent, argv: string[], prefix: Instance['prefix']): Promise<QemuProcess> {
    return new QemuProcess(container, await ask<Service>(container, { op: 'service', argv, quiet: true }), prefix);
  }

  /** One that another process started, or how it ended while no process was there to hear it. */
  static async find(container: Agent, pid: number): Promise<QemuProcess | Stop> {
    if (await exists(container, `/proc/${pid}`)) return new QemuProcess(container, { pid, logOffset: END_OF_LOG }, '');
    const lastWords = (await readOutput(container, { op: 'log' })).subarray(-200).toString();
    return { message: 'it has stopped', reboot: lastWords.includes(LINUX_REBOOT) };
  }

  get hasPanicked(): boolean {
    return this.#panicked;
  }

  async kill(): Promise<void> {
    await ask(this.#container, { op: 'service-wait', pid: this.pid, kill: true });
  }

  #watch(text: string): void {
    const printed = this.#printed + text;
    this.#printed = printed.slice(-KEPT_CHARACTERS);
    if (this.#panicked || !printed.includes(PANIC)) return;
    this.#panicked = true;
    setTimeout(() => this.kill().catch(() => {}), PANIC_REPORT_MS);
  }

  #explain({ status, signal }: Exit): Stop {
    if (this.#panicked) return { message: 'its kernel panicked', reboot: false };
    if (this.qmp.shutdownReason === 'guest-reset') return { message: 'it rebooted', reboot: true };
    if (status === 0) return { message: 'it switched itself off', reboot: false };
    return { message: signal ? `QEMU was killed by ${signal}` : `QEMU ended with status ${status}`, reboot: false };
  }
}
