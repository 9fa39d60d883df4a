import { ask } from '../control/ask.ts';
import { type Agent, MACHINE_DOWN, open } from '../control/channel.ts';
import { awaitReady, DEFAULT_READY_TIMEOUT_MS, describeCheck, type ReadyOptions } from '../control/readiness.ts';
import type { Exit, ProcessOptions, Service } from '../control/requests.ts';
import type { Command, MachineSpec, ReadyCheck, StartupAction } from '../model/spec.ts';
import { codeOf, LabError, messageOf, SetupError } from '../util/errors.ts';
import { within } from '../util/waiting.ts';
import { commandIsInit, firstProcessOf } from './base/init.ts';
import { startSystemd } from './base/systemd.ts';
import type { PreparedMachine } from './base/types.ts';
import { consoleTail } from './console.ts';
import { placeHiddenFiles } from './files.ts';
import { ServiceStarts } from './service-starts.ts';
import { awaitTcpListener } from './settle.ts';

const COMPLETION_TIMEOUT_MS = 600_000;
const DONE = Symbol('the program has ended well');

/** The long-running programs of one boot of a machine: the image's own, and those of `start` steps. */
export class Programs {
  /** Resolves once the machine's own program runs, or is known not to exist. */
  readonly started: Promise<void>;

  readonly #name: string;
  readonly #agent: Agent;
  readonly #signal: AbortSignal;
  readonly #starts = new ServiceStarts();
  #onStarted = (): void => {};
  #main: { argv: readonly string[]; exit: Promise<Exit> } | undefined;
  #last: { service: Service; command: Command } | undefined;

  constructor(name: string, agent: Agent, signal: AbortSignal) {
    this.#name = name;
    this.#agent = agent;
    this.#signal = signal;
    this.started = new Promise((resolve) => {
      this.#onStarted = resolve;
    });
  }

  /** Starts what the image and the lab file say, and waits until it is ready. `onFailure` tells of a later bad end. */
  async startMain(machine: PreparedMachine, underInit: boolean, onFailure: (text: string) => void): Promise<void> {
    const { spec, config } = machine;
    const argv = mainArgv(config.entrypoint, spec.command ?? config.command);
    const first = firstProcessOf(machine);
    const systemd = first === 'systemd' && (await startSystemd(this.#agent, machine, argv, this.#signal));
    const hasInit = underInit || systemd;
    if (hasInit) await placeHiddenFiles(this.#agent, machine, this.#signal);
    if (argv[0] !== undefined && !(hasInit && commandIsInit(machine))) {
      const { stopSignal = config.stopSignal, restart, stdin } = spec;
      const op = first && !hasInit ? 'init' : 'service';
      const { pid } = await this.#start(argv, { op, stopSignal, restart, stdin });
      this.#main = { argv, exit: open<Exit>(this.#agent, { op: 'service-wait', pid }).result };
      this.#main.exit.then(
        ({ status, signal }) =>
          status !== 0 && !signal && onFailure(`${this.#name}: ${show(argv)} ended with status ${status}`),
        () => {},
      );
    }
    this.#onStarted();
    const { healthcheck } = config;
    const fallback = healthcheck && {
      command: healthcheck.argv,
      timeoutMs: healthcheck.startPeriodMs + DEFAULT_READY_TIMEOUT_MS,
    };
    const ready = spec.ready ?? fallback;
    // A job that has done its work, in the image of a server, will never pass that image's check.
    const untilDone = spec.ready === undefined && spec.init === 'program';
    if (!ready) return;
    await this.#wait(ready, {}, { untilDone });
    if (spec.settle && (await awaitTcpListener(this.#agent, spec.settle, this.#signal)))
      await this.#wait(ready, {}, { untilDone });
  }

  /** Waits until the machine's own program has ended with status 0. */
  async completed(): Promise<void> {
    if (!this.#main) return;
    const { argv, exit } = this.#main;
    const late = new Error(`did not end within ${COMPLETION_TIMEOUT_MS / 1000} s`);
    const problem = await within(exit, {
      timeoutMs: COMPLETION_TIMEOUT_MS,
      onTimeout: () => late,
      signal: this.#signal,
    }).then(
      ({ status }) => status !== 0 && `ended with status ${status}`,
      (error: unknown) => (error === late ? late.message : Promise.reject(error)),
    );
    if (!problem) return;
    const tail = (await consoleTail([{ agent: this.#agent, from: 0 }])).replace(/^(?=.)/gm, '  ');
    const message = `${this.#name}: ${show(argv)} ${problem}, and another machine waits for it to complete`;
    throw new SetupError(`${message}${tail && `\nThe end of its console:\n${tail}`}`);
  }

  async perform(action: StartupAction): Promise<void> {
    const options = { env: action.env, user: action.user, cwd: action.cwd };
    if ('start' in action) this.#starts.add(this.#agent, action.start, await this.#start(action.start, options));
    else await this.#wait(action.wait, { ...options, logFrom: this.#starts.logFrom(action.starts) });
  }

  async #start(
    command: Command,
    options: ProcessOptions & Pick<MachineSpec, 'stopSignal' | 'restart' | 'stdin'> & { op?: 'init' | 'service' },
  ): Promise<Service> {
    try {
      const service = await ask<Service>(
        this.#agent,
        { op: 'service', argv: argvOf(command), ...options },
        { signal: this.#signal },
      );
      this.#last = { service, command };
      return service;
    } catch (error) {
      throw new SetupError(`${this.#name}: cannot start ${show(command)}: ${messageOf(error)}`, { cause: error });
    }
  }

  /** Fails at once if the program started last ends badly. One that ends well may have put itself in the background. */
  async #wait(check: ReadyCheck, options: Omit<ReadyOptions, 'signal'>, { untilDone = false } = {}): Promise<void> {
    const over = new AbortController();
    const last = this.#last;
    const watch = last && open<Exit>(this.#agent, { op: 'service-wait', pid: last.service.pid });
    watch?.result.then(
      ({ status }) => {
        const message = `${this.#name}: ${show(last?.command ?? '')} ended with status ${status} while waiting for ${describeCheck(check)}`;
        if (status !== 0) over.abort(new SetupError(message));
        else if (untilDone) over.abort(DONE);
      },
      () => {},
    );

    try {
      await awaitReady(this.#agent, check, { ...options, signal: AbortSignal.any([this.#signal, over.signal]) });
    } catch (cause) {
      if (cause === DONE) return;
      throw cause instanceof LabError || codeOf(cause) === MACHINE_DOWN
        ? cause
        : new SetupError(`${this.#name}: ${messageOf(cause)}`, { cause });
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
