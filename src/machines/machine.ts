import { type Agent, AgentError, MACHINE_DOWN } from '../control/channel.ts';
import { SwitchedAgent } from '../control/switched-agent.ts';
import type { MachineStatus } from '../model/events.ts';
import type { MachineKind, StartupAction } from '../model/spec.ts';
import { codeOf, LabError, messageOf, SetupError, UsageError } from '../util/errors.ts';
import { UNOWNED_LABELS } from './base/labels.ts';
import type {
  CommitTarget,
  Hardware,
  HardwareRecord,
  MachineContext,
  MachinePlan,
  PoweredOn,
  Stop,
} from './base/types.ts';
import { configureMachine } from './configure.ts';
import { consoleTail, type LogSource } from './console.ts';
import { ContainerHardware } from './container/container.ts';
import { Programs } from './programs.ts';
import { type RecordedBoot, Recorder } from './recorder.ts';
import { startupLabels, storedStartup } from './startup.ts';
import { VmHardware } from './vm/vm.ts';

export interface MachineWatcher {
  onStatus(status: MachineStatus): void;
  onDeath(death: { machine: string; message: string; console: string }): void;
}

/** Enough for another process to take the machine over. Plain JSON data. */
export interface MachineRecord {
  plan: MachinePlan;
  startup: StartupAction[];
  hardware: HardwareRecord;
}

/** The life of one machine, the same for both kinds: start, network, programs, power, snapshots. */
export class Machine {
  readonly name: string;
  readonly kind: MachineKind;
  readonly hardware: Hardware;
  /** Leads to whichever boot of the machine is current, once that boot is over. */
  readonly agent: SwitchedAgent;
  readonly recorder = new Recorder();

  /** The same, but already while it boots. */
  readonly #agent: SwitchedAgent;
  readonly #lab: MachineContext;
  readonly #watcher: MachineWatcher;
  readonly #snapshots = new Map<string, { number: number; startup: StartupAction[] }>();
  #lastSnapshot = 0;
  #plan!: MachinePlan;
  #programs!: Programs;
  #startup: StartupAction[] = [];
  #status: MachineStatus['status'] = 'off';
  #turn: Promise<unknown> = Promise.resolve();

  constructor(name: string, kind: MachineKind, lab: MachineContext, watcher: MachineWatcher) {
    this.name = name;
    this.kind = kind;
    this.#lab = lab;
    this.#watcher = watcher;
    this.agent = new SwitchedAgent(`${name} has not been started`);
    this.#agent = new SwitchedAgent(`${name} has not been started`);
    this.hardware = kind === 'vm' ? new VmHardware(name, lab) : new ContainerHardware(name, lab);
    this.hardware.onStop = (stop) => void this.#onStop(stop);
  }

  /** Those of the current boot. */
  get programs(): Programs {
    return this.#programs;
  }

  get status(): MachineStatus['status'] {
    return this.#status;
  }

  /** Starts clean and joins the network. The function returned starts its programs, once its peers are there too. */
  load(plan: MachinePlan): Promise<() => Promise<void>> {
    return this.#withLock(async () => {
      this.#plan = plan;
      this.#snapshots.clear();
      this.recorder.clear();
      this.#startup = await storedStartup(this.#lab.context, plan);
      const finish = await this.#boot(
        plan.state ? 'restoring' : 'booting',
        () => this.hardware.load(plan),
        !plan.state,
      );
      return () => this.#withLock(finish);
    });
  }

  /** A machine that cannot be reached is dead, and the rest of the lab can still be used. */
  async adopt(record: MachineRecord | undefined): Promise<void> {
    try {
      if (!record) throw new Error('it had died when the lab was left');
      this.#plan = record.plan;
      this.#startup = [...record.startup];
      const found = await this.hardware.adopt(record.plan, record.hardware);
      if ('connect' in found) {
        this.#use(found);
        this.recorder.followLater(this.#logsOf(found));
        this.#setStatus('running');
      } else if (found.reboot) await this.#powerOn();
      else this.#down('off', `${this.name} is off: ${found.message}`);
    } catch (error) {
      this.#down('dead', `${this.name} cannot be reached: ${messageOf(error)}`);
    }
  }

  record(): MachineRecord | undefined {
    const hardware = this.hardware.record();
    return hardware && { plan: this.#plan, startup: this.#startup, hardware };
  }

  discard(): Promise<void> {
    this.#down('off', `${this.name} was stopped`, { quietly: true });
    return this.#withLock(() => this.hardware.discard());
  }

  async remove(): Promise<void> {
    this.#down('removed', `${this.name} was removed`);
    // Removing it first ends whatever is under way; that may still have made a container.
    await this.hardware.remove().catch(() => {});
    await this.#withLock(() => this.hardware.remove());
  }

  reboot(): Promise<void> {
    return this.#withLock(async () => {
      await this.#powerOff(true);
      await this.#powerOn();
    });
  }

  crash(): Promise<void> {
    return this.#withLock(() => this.#powerOff(false));
  }

  start(): Promise<void> {
    return this.#withLock(async () => {
      if (this.#status === 'off' || this.#status === 'dead') await this.#powerOn();
    });
  }

  awaitBoot(): Promise<boolean> {
    return this.#withLock(async () => this.#status === 'running');
  }

  pause(): Promise<void> {
    return this.#withLock(async () => {
      if (this.#status === 'paused') return;
      this.#mustRun('paused');
      await this.hardware.pause();
      this.#setStatus('paused');
    });
  }

  resume(): Promise<void> {
    return this.#withLock(() => this.#resume());
  }

  save(name: string): Promise<void> {
    return this.#withLock(async () => {
      this.#mustRun('saved');
      const number = ++this.#lastSnapshot;
      await this.hardware.save(number);
      this.#snapshots.set(name, { number, startup: [...this.#startup] });
    });
  }

  restore(name: string): Promise<void> {
    return this.#withLock(async () => {
      const snapshot = this.#snapshots.get(name);
      if (!snapshot) {
        const known = [...this.#snapshots.keys()].join(', ') || 'none';
        throw new UsageError(`${this.name} has no snapshot "${name}" (saved in this test: ${known})`);
      }
      this.#startup = [...snapshot.startup];
      await (await this.#boot('restoring', () => this.hardware.restore(snapshot.number)))();
    });
  }

  commit({ tag, labels, startupKey }: CommitTarget): Promise<string> {
    return this.#withLock(() => {
      this.#mustRun('saved');
      if (this.kind === 'container')
        this.#down('off', `${this.name} was stopped in order to be saved`, { quietly: true });
      return this.hardware.commit({
        tag,
        labels: { ...UNOWNED_LABELS, ...startupLabels(this.#startup, startupKey), ...labels },
      });
    });
  }

  async perform(action: StartupAction): Promise<void> {
    if (this.#status !== 'paused') this.#mustRun('start' in action ? 'given a service' : 'waited for');
    await this.#withConsole('', () => this.#programs.perform(action)).catch((error: Error) => {
      // A wait that a reboot cuts short is taken up again by its caller, which goes by the code.
      throw codeOf(error.cause) === MACHINE_DOWN ? error.cause : error;
    });
    this.#startup.push(action);
  }

  logSources(): LogSource[] {
    const own = { agent: this.#agent, from: 0 };
    const { hardware } = this;
    return hardware instanceof VmHardware ? [{ agent: hardware.outerAgent, from: hardware.consoleOffset }, own] : [own];
  }

  async #boot(
    status: 'booting' | 'restoring',
    power: () => Promise<PoweredOn>,
    fresh = false,
  ): Promise<() => Promise<void>> {
    const startedAt = performance.now();
    const failure = `${this.name} did not come up: `;
    this.#down(status, `${this.name} is ${status}`);
    const { warm, underInit } = await this.#withConsole(failure, async () => {
      const { agent, warm, sandboxed } = await power();
      this.#use(agent);
      this.recorder.follow({ ...this.#logsOf(agent), warm }, this.#plan.machine.spec.memoryBytes !== undefined);
      const underInit =
        !warm && (await configureMachine(this.#agent, this.#plan.machine, this.#lab, { fresh, sandboxed }));
      await (await this.#lab.fabric()).join({
        name: this.name,
        kind: this.kind,
        agent,
        resolver: this.#plan.machine.spec,
      });
      return { warm, underInit };
    });
    const startMs = performance.now() - startedAt;
    return async () => {
      if (!warm) await this.#withConsole('', () => this.#startPrograms(underInit));
      this.#setStatus('running', { startMs });
    };
  }

  async #startPrograms(underInit: boolean): Promise<void> {
    const warn = (text: string): void => {
      if (this.#status === 'running' || this.#status === 'booting')
        this.#lab.context.emit({ type: 'notice', level: 'warning', text });
    };
    await this.#programs.startMain(this.#plan.machine, underInit, warn);
    for (const action of this.#startup) await this.#programs.perform(action);
  }

  async #powerOn(): Promise<void> {
    await (await this.#boot('booting', () => this.hardware.powerOn()))();
  }

  async #powerOff(orderly: boolean): Promise<void> {
    if (this.#status === 'off' || this.#status === 'dead') return;
    await this.#resume();
    this.#down('off', `${this.name} is off`);
    await this.hardware.powerOff(orderly);
  }

  async #resume(): Promise<void> {
    if (this.#status !== 'paused') return;
    await this.hardware.resume();
    this.#setStatus('running');
  }

  async #onStop({ message, reboot }: Stop): Promise<void> {
    // While it starts, the failure of the start says it.
    if (this.#status !== 'running' && this.#status !== 'paused') return;
    this.#down(reboot ? 'off' : 'dead', message);
    const failure = reboot ? await this.start().catch(messageOf) : message;
    if (failure === undefined) return;
    const tails = [await consoleTail(this.logSources()), this.recorder.lastWords()];
    this.#watcher.onDeath({ machine: this.name, message: failure, console: tails.filter(Boolean).join('\n') });
  }

  async #withConsole<T>(prefix: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      this.#lab.context.signal.throwIfAborted();
      const tail = await consoleTail(this.logSources());
      const message = `${prefix}${messageOf(error)}${tail && `\nThe end of its console:\n${tail.replace(/^/gm, '  ')}`}`;
      throw new SetupError(message, { cause: error, remedy: error instanceof LabError ? error.remedy : undefined });
    }
  }

  #use(agent: Agent): void {
    this.#agent.use(agent);
    this.#programs = new Programs(this.name, this.#agent, this.#lab.context.signal);
  }

  #logsOf(agent: Agent): Omit<RecordedBoot, 'warm'> {
    const { hardware } = this;
    const consoleOffset = hardware instanceof VmHardware ? hardware.consoleOffset : undefined;
    return { agent, outerAgent: hardware.outerAgent, consoleOffset };
  }

  #mustRun(done: string): void {
    if (this.#status !== 'running')
      throw new AgentError(MACHINE_DOWN, `${this.name} cannot be ${done}: it is ${this.#status}`);
  }

  #down(status: MachineStatus['status'], reason: string, { quietly = false } = {}): void {
    this.agent.cut(reason);
    this.#agent.cut(reason);
    if (quietly) this.#status = status;
    else this.#setStatus(status);
  }

  #setStatus(status: MachineStatus['status'], more: { startMs?: number } = {}): void {
    this.#status = status;
    if (status === 'running') this.agent.use(this.#agent);
    this.#watcher.onStatus({ name: this.name, kind: this.kind, status, state: this.#plan?.state?.name, ...more });
  }

  #withLock<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#turn.then(work);
    this.#turn = done.catch(() => {});
    return done;
  }
}
