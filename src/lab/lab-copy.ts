import type { Readable } from 'node:stream';
import type { RunContext } from '../context/run-context.ts';
import { ask } from '../control/ask.ts';
import type { Agent, Channel } from '../control/channel.ts';
import type { LabActions } from '../control/lab-control.ts';
import type { Labels } from '../engine/labels.ts';
import { LABEL } from '../engine/labels.ts';
import type { AgentContainer } from '../machines/base/agent-container.ts';
import { SharedVolumes } from '../machines/base/shared-volumes.ts';
import { startWithTools } from '../machines/base/tools.ts';
import type { CommitTarget, MachineContext, MachinePlan } from '../machines/base/types.ts';
import { consoleStream } from '../machines/console.ts';
import { Machine, type MachineRecord } from '../machines/machine.ts';
import { startInOrder } from '../machines/start-order.ts';
import type { Layout } from '../model/layout.ts';
import type { ImageSource, MachineKind } from '../model/spec.ts';
import { largestNetwork } from '../network/limits.ts';
import { UsageError } from '../util/errors.ts';
import { allFinished } from '../util/waiting.ts';
import { createActions, vmOf } from './actions.ts';
import { SwitchContainer } from './switch-container.ts';
import type { RunningLab } from './types.ts';

export interface LabIdentity {
  id: string;
  name: string;
  layout: Layout;
  keepable: boolean;
  /** Whatever the opener wants those who join the lab to know. */
  note: Record<string, string>;
}

/** What a detached lab leaves in its switch, beside a MachineRecord for each machine. */
export interface LabRecord extends LabIdentity {
  version: number;
  machines: { name: string; kind: MachineKind }[];
}

/** Version 1 had no sandboxes, and reads as a lab whose machines have none. */
export const LAB_RECORD_VERSION = 2;
const DEFAULT_NEIGHBOUR_LIMIT = 1024;

type DeathListener = Parameters<RunningLab['onDeath']>[0];

export class LabCopy implements RunningLab {
  readonly id: string;
  readonly name: string;
  readonly layout: Layout;
  readonly note: Record<string, string>;
  readonly switchAgent: Agent;
  readonly actions: LabActions;

  readonly #context: RunContext;
  readonly #identity: LabIdentity;
  readonly #switch: SwitchContainer;
  readonly #machineContext: MachineContext;
  readonly #machines = new Map<string, Machine>();
  /** Containers that a test added. */
  readonly #extras = new Map<string, AgentContainer>();
  readonly #deathListeners = new Set<DeathListener>();
  #networkReady: Promise<unknown> = Promise.resolve();
  #volumes: SharedVolumes;
  #containersMade = 0;
  /** For a detached lab: the machines' records as this process last read or wrote them. */
  #stored: Map<string, string> | undefined;
  #closing: Promise<void> | undefined;

  constructor(context: RunContext, identity: LabIdentity) {
    ({ id: this.id, name: this.name, layout: this.layout, note: this.note } = identity);
    this.#context = context;
    this.#identity = identity;
    this.#switch = new SwitchContainer(context, this.layout, (part) => this.#identify(part, part));
    this.#switch.onLost = (message) => this.#announce({ machine: 'switch', message, console: '' });
    this.switchAgent = this.#switch.agent;
    this.#volumes = new SharedVolumes(context, this.id);
    this.#machineContext = {
      context,
      layout: this.layout,
      fabric: () => this.#networkReady.then(() => this.#switch.fabric),
      switchAgent: this.switchAgent,
      volumes: () => this.#volumes,
      identify: (machine) => this.#identify('machine', machine),
    };
    this.actions = createActions(
      (name) => this.#machine(name),
      (name, source) => this.#addContainer(name, source),
    );
  }

  /** In the background: machines start meanwhile, and a failure shows in `bringUp`. */
  startSwitch(): void {
    this.#networkReady = this.#switch.start();
    this.#networkReady.catch(() => {});
  }

  /** Takes over a detached lab. With `only`, the other machines are not connected to. */
  async adopt(switchContainer: AgentContainer, record: LabRecord, only?: string): Promise<void> {
    const stored = new Map<string, string>();
    this.#stored = stored;
    this.#context.reaper.spare(this.id);
    this.#switch.adopt(switchContainer);
    await allFinished(
      record.machines.map(async ({ name, kind }) => {
        const machine = this.#add(name, kind);
        if (only !== undefined && only !== name) return;
        const found = await ask<MachineRecord | null>(this.switchAgent, { op: 'memo', name: `machine ${name}` });
        stored.set(name, JSON.stringify(found));
        await machine.adopt(found ?? undefined);
      }),
    );
  }

  get machines(): { name: string; kind: MachineKind }[] {
    return this.layout.machines.flatMap(({ name }) => {
      const machine = this.#machines.get(name);
      return machine ? [{ name, kind: machine.kind }] : [];
    });
  }

  agent(machine: string): Agent {
    return this.#extras.get(machine)?.agent ?? this.#machine(machine).agent;
  }

  async bringUp(plans: readonly MachinePlan[]): Promise<void> {
    // The switch checks the kernel's limits, which a large lab should hear of before its machines start.
    if (plans.length > largestNetwork(DEFAULT_NEIGHBOUR_LIMIT)) await this.#networkReady;
    const cleared = this.#clear(plans);
    const loads = plans.map(async (plan) => {
      const { name, kind } = plan.machine.spec;
      const machine = this.#machines.get(name) ?? this.#add(name, kind);
      await cleared;
      const start = await machine.load(plan);
      return { spec: plan.machine.spec, start, programs: machine.programs };
    });
    // The switch goes first: when it fails, so does every machine.
    await allFinished<unknown>([this.#networkReady, ...loads]);
    await startInOrder(await Promise.all(loads), this.layout.roles);
  }

  commit(machine: string, target: CommitTarget): Promise<string> {
    return this.#machine(machine).commit(target);
  }

  onDeath(listener: DeathListener): () => void {
    this.#deathListeners.add(listener);
    return () => this.#deathListeners.delete(listener);
  }

  console(machine: string, options: { follow: boolean; signal?: AbortSignal }): Readable {
    return consoleStream(this.#machine(machine).logSources(), options);
  }

  inspect(machine: string): Machine {
    return this.#machine(machine);
  }

  serialPort(machine: string): Channel {
    return vmOf(this.#machine(machine), 'a serial console').serialPort();
  }

  async usage(machine: string): Promise<{ cpuNs: number; memoryBytes: number }> {
    return this.#machine(machine).hardware.usage();
  }

  async detach(): Promise<void> {
    if (!this.#identity.keepable) throw new Error('this lab was not opened as keepable');
    const stored = new Map<string, string>();
    await this.#storeMachines(stored);
    await this.#switch.detach({
      ...this.#identity,
      version: LAB_RECORD_VERSION,
      machines: this.machines,
    } satisfies LabRecord);
    this.#stored = stored;
    this.#context.reaper.spare(this.id);
  }

  /** Writes only what this process has changed, so that it never undoes the work of another that joined the lab. */
  async #storeMachines(stored: Map<string, string>): Promise<void> {
    this.#dropExtras();
    await allFinished(
      [...this.#machines.values()].map(async (machine) => {
        // No other process could connect to a paused one.
        await machine.resume();
        const value = machine.record();
        if (!value || JSON.stringify(value) === stored.get(machine.name)) return;
        await machine.hardware.detach();
        await ask(this.switchAgent, { op: 'memo', name: `machine ${machine.name}`, value });
        stored.set(machine.name, JSON.stringify(value));
      }),
    );
  }

  close(): Promise<void> {
    this.#deathListeners.clear();
    this.#closing ??= (this.#stored === undefined ? this.#remove() : this.#leave(this.#stored)).catch(() => {});
    return this.#closing;
  }

  async #remove(): Promise<void> {
    this.#dropExtras();
    const removeSwitch = (): Promise<void> => this.#switch.remove();
    await Promise.allSettled([
      ...[...this.#machines.values()].map((machine) => machine.remove()),
      removeSwitch(),
      // One that is still starting has no container to remove yet.
      this.#networkReady.then(removeSwitch, removeSwitch),
    ]);
    await this.#volumes.remove();
  }

  async #leave(stored: Map<string, string>): Promise<void> {
    // A reboot or a restore since then has changed what the next process must connect to.
    await this.#storeMachines(stored).catch(() => {});
    for (const machine of this.#machines.values()) machine.hardware.disconnect();
    this.#switch.disconnect();
  }

  /** Resolves once all that ran is stopped. The switch then forgets it, while the next machines start. */
  #clear(plans: readonly MachinePlan[]): Promise<unknown> {
    this.#dropExtras();
    const previous = [...this.#machines.values()];
    if (previous.length === 0) return Promise.resolve();
    this.#context.reaper.inBackground(this.#volumes.remove());
    this.#volumes = new SharedVolumes(this.#context, this.id);
    const kinds = new Map(plans.map(({ machine }) => [machine.spec.name, machine.spec.kind]));
    const leaving = previous.filter(({ name, kind }) => kinds.get(name) !== kind);
    for (const machine of leaving) {
      this.#machines.delete(machine.name);
      this.#context.reaper.inBackground(machine.remove());
    }
    const stopped = Promise.all(previous.filter((one) => !leaving.includes(one)).map((machine) => machine.discard()));
    this.#networkReady = Promise.all([this.#networkReady, stopped]).then(async () => {
      await Promise.all(leaving.map(({ name }) => this.#switch.fabric.unplug(name)));
      await this.#switch.fabric.reset();
    });
    return stopped;
  }

  #add(name: string, kind: MachineKind): Machine {
    const machine = new Machine(name, kind, this.#machineContext, {
      onStatus: (status) => this.#context.emit({ type: 'machine', copy: this.id, machine: status }),
      onDeath: (death) => this.#announce(death),
    });
    this.#machines.set(name, machine);
    return machine;
  }

  #machine(name: string): Machine {
    const machine = this.#machines.get(name);
    if (machine) return machine;
    throw new UsageError(
      `no machine "${name}" runs in ${this.name}; these do: ${[...this.#machines.keys()].join(', ')}`,
    );
  }

  async #addContainer(name: string, source: ImageSource): Promise<void> {
    if (source.kind === 'disk') throw new UsageError(`the stream "${name}" is a container, so it cannot have a disk`);
    if (this.#machines.has(name) || this.#extras.has(name))
      throw new UsageError(`"${name}" already names a machine or a container`);
    const { id: image, config } = await this.#context.images.resolve(source);
    const container = await startWithTools(this.#context, `the container "${name}"`, {
      ...this.#identify('helper', name),
      image,
    });
    this.#extras.set(name, container);
    await ask(container.agent, { op: 'configure', user: config.user, cwd: config.workingDir, env: config.env });
  }

  #dropExtras(): void {
    for (const container of this.#extras.values()) this.#context.reaper.inBackground(container.remove());
    this.#extras.clear();
  }

  #announce(death: Parameters<DeathListener>[0]): void {
    for (const listener of [...this.#deathListeners]) listener(death);
  }

  #identify(part: string, member: string): { name: string; labels: Labels } {
    const serial = `${this.#context.runId.slice(0, 4)}${++this.#containersMade}`;
    return {
      name: `labrig-${this.name}-${this.id}-${member}-${serial}`.replace(/[^\w.-]/g, '_'),
      labels: {
        [LABEL.lab]: this.name,
        [LABEL.copy]: this.id,
        [LABEL.part]: part,
        [LABEL.machine]: part === 'machine' ? member : '',
        [LABEL.life]: this.#identity.keepable ? 'detached' : 'owned',
        [LABEL.record]: JSON.stringify({ note: this.note, machines: this.layout.machines.length }),
      },
    };
  }
}
