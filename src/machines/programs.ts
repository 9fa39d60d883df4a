import { ask } from '../control/ask.ts';
import { type Agent, open } from '../control/channel.ts';
import { awaitReady, DEFAULT_READY_TIMEOUT_MS, describeCheck } from '../control/readiness.ts';
import type { Exit, Service } from '../control/requests.ts';
import type { Command, Params, ReadyCheck, StartupAction } from '../model/spec.ts';
import { LabError, messageOf, SetupError } from '../util/errors.ts';
import type { PreparedMachine } from './base/types.ts';

const KEPT_CHARACTERS = 4000;
const INIT_PROGRAM = /(^|\/)(sbin\/init|systemd)$/;

/** The long-running programs of one boot of a machine: the image's own, and those of `start` steps. */
export class Programs {
  /** The end of what they printed, kept here because a machine's log dies with it. */
  lastWords = '';

  readonly #name: string;
  readonly #agent: Agent;
  readonly #signal: AbortSignal;
  #last: { service: Service; command: Command } | undefined;

  constructor(name: string, agent: Agent, signal: AbortSignal) {
    this.#name = name;
    this.#agent = agent;
    this.#signal = signal;
  }

  /** Starts what the image and the lab file say, and waits until it is ready. `onFailure` tells of a later bad end. */
  async startMain(
    { spec, config }: PreparedMachine,
    underInit: boolean,
    onFailure: (text: string) => void,
  ): Promise<void> {
    const argv = mainArgv(config.entrypoint, spec.command ?? config.command);
    if (argv[0] !== undefined && !(underInit && INIT_PROGRAM.test(argv[0]))) {
      const { pid } = await this.#start(argv, {});
      open<Exit>(this.#agent, { op: 'service-wait', pid }).result.then(
        ({ status, signal }) =>
          status !== 0 && !signal && onFailure(`${this.#name}: ${show(argv)} ended with status ${status}`),
        () => {},
      );
    }
    const { healthcheck } = config;
    const fallback = healthcheck && {
      command: healthcheck.argv,
      timeoutMs: healthcheck.startPeriodMs + DEFAULT_READY_TIMEOUT_MS,
    };
    const ready = spec.ready ?? fallback;
    if (ready) await this.#wait(ready, {});
  }

  async perform(action: StartupAction): Promise<void> {
    if ('start' in action) await this.#start(action.start, action.env);
    else await this.#wait(action.wait, action.env);
  }

  async #start(command: Command, env: Params): Promise<Service> {
    try {
      const service = await ask<Service>(
        this.#agent,
        { op: 'service', argv: argvOf(command), env },
        { signal: this.#signal },
      );
      if (!this.#last) this.#keepLastWords();
      this.#last = { service, command };
      return service;
    } catch (error) {
      throw new SetupError(`${this.#name} cannot start ${show(command)}: ${messageOf(error)}`, { cause: error });
    }
  }

  #keepLastWords(): void {
    const { stdout } = open(this.#agent, { op: 'log', follow: true });
    stdout.setEncoding('utf8').on('data', (text: string) => {
      this.lastWords = (this.lastWords + text).slice(-KEPT_CHARACTERS);
    });
  }

  /** Fails at once if the program started last ends badly. One that ends well may have put itself in the background. */
  async #wait(check: ReadyCheck, env: Params): Promise<void> {
    const over = new AbortController();
    const last = this.#last;
    const watch = last && open<Exit>(this.#agent, { op: 'service-wait', pid: last.service.pid });
    watch?.result.then(
      ({ status }) => {
        const message = `${this.#name}: ${show(last?.command ?? '')} ended with status ${status} while waiting for ${describeCheck(check)}`;
        if (status !== 0) over.abort(new SetupError(message));
      },
      () => {},
    );

    try {
      await awaitReady(this.#agent, check, { env, signal: AbortSignal.any([this.#signal, over.signal]) });
    } catch (cause) {
      throw cause instanceof LabError ? cause : new SetupError(`${this.#name}: ${messageOf(cause)}`, { cause });
    } finally {
      watch?.cancel();
    }
  }
}

function argvOf(command: Command): readonly string[] {
  return typeof command === 'string' ? ['sh', '-c', command] : command;
}

/** After an entrypoint, a string is split into its arguments, as in a Compose file. */
function mainArgv(entrypoint: string[], command: Command): readonly string[] {
  if (entrypoint.length === 0) return argvOf(command);
  return typeof command === 'string'
    ? ['sh', '-c', `exec "$@" ${command}`, 'sh', ...entrypoint]
    : [...entrypoint, ...command];
}

function show(command: Command): string {
  return `\`${typeof command === 'string' ? command : command.join(' ')}\``;
}
