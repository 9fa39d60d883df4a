import { type Agent, AgentError, type Channel, MACHINE_DOWN, open } from '../../control/channel.ts';
import { readOutput, runProgram } from '../../control/programs.ts';
import type { Labels } from '../../engine/labels.ts';
import type { InterfaceLayout } from '../../model/layout.ts';
import { machineNeeds } from '../../network/needs.ts';
import { cardsOf, machineIn } from '../../network/topology.ts';
import { SetupError } from '../../util/errors.ts';
import { within } from '../../util/waiting.ts';
import { AgentContainer } from '../base/agent-container.ts';
import { BaseHardware } from '../base/base-hardware.ts';
import { startWithTools } from '../base/tools.ts';
import type { Hardware, HardwareRecord, MachinePlan, PoweredOn, PreparedMachine, Stop } from '../base/types.ts';
import { diskSystem } from '../disk/disk-system.ts';
import {
  BASE_DISK,
  commonArguments,
  type Instance,
  SCRATCH,
  SCRIPTS,
  STATE_DIR,
  socketPath,
  vmSize,
} from '../qemu/arguments.ts';
import { extraDiskSizes } from '../qemu/extra-disks.ts';
import type { GuestSystem } from '../qemu/guest-system.ts';
import { type LaunchOptions, launchVm, type Origin, wake } from '../qemu/launch.ts';
import { QemuProcess } from '../qemu/qemu-process.ts';
import { Qmp } from '../qemu/qmp.ts';
import { revertVm, stopForRevert } from '../qemu/revert.ts';
import { saveVm } from '../qemu/save.ts';
import { imageSystem } from './image-system.ts';
import { RestoreError } from './restore-error.ts';

const SHUTDOWN_TIMEOUT_MS = 120_000;
const SNAPSHOTS = `${SCRATCH}/snapshots`;
const UNPACKED = `${SCRATCH}/unpacked`;

/** A machine that is QEMU in a container. A clean start from the same image keeps the container. */
export class VmHardware extends BaseHardware implements Hardware {
  /** Where this machine's console starts in its container's log, which earlier tests wrote to as well. */
  consoleOffset = 0;

  #machine!: PreparedMachine;
  #system!: GuestSystem;
  #qemu: QemuProcess | undefined;
  /** Kept when QEMU ends by itself or at another process's hand, as that is no change of ours to record. */
  #lastPid: number | undefined;
  #guest: Agent | undefined;
  /** What the container was made from, as long as its files are still those. */
  #reusableFor: string | undefined;
  #hasSnapshots = false;
  /** The QEMU that restored the container's state, if it can go back there. */
  #revertible: QemuProcess | undefined;
  /** That QEMU between two tests. */
  #stopped: QemuProcess | undefined;

  async load({ machine, state }: MachinePlan): Promise<PoweredOn> {
    this.#use(machine);
    const image = state?.image ?? machine.image;
    const identity = `${image} ${machine.accelerator} ${machine.spec.disks}`;
    if (!this.hasOuter || this.#reusableFor !== identity) {
      this.#reusableFor = undefined;
      this.lab.context.reaper.inBackground(this.remove());
      await this.#startContainer(image);
      this.#reusableFor = identity;
    }
    const onConsole = (offset: number): void => {
      this.consoleOffset = offset;
    };
    if (state) {
      return this.#restoreState(onConsole).catch((error: unknown) => {
        // Without its container, nothing is known about the state.
        throw this.hasOuter ? new RestoreError(this.name, error) : error;
      });
    }
    await this.#system.prepare?.(this.outer.agent);
    return this.#run({ disk: BASE_DISK }, onConsole);
  }

  async adopt({ machine }: MachinePlan, { container, qemuPid }: HardwareRecord): Promise<Agent | Stop> {
    this.#use(machine);
    const { agent } = this.hold(await AgentContainer.join(this.lab.context, this.name, container));
    this.#lastPid = qemuPid;
    const qemu = await QemuProcess.find(agent, qemuPid ?? 0);
    if (!(qemu instanceof QemuProcess)) return qemu;
    this.#follow(qemu);
    this.#guest = await this.#system.connect(agent, 'running', this.lab.context.signal);
    return this.#guest;
  }

  async discard(): Promise<void> {
    if (!this.hasOuter) return;
    const qemu = this.#qemu;
    if (qemu && qemu === this.#revertible) {
      this.#qemu = undefined;
      if (await stopForRevert(qemu)) this.#stopped = qemu;
    } else await this.#kill();
    if (this.#hasSnapshots) await runProgram(this.outer.agent, ['rm', '-rf', SNAPSHOTS]);
    this.#hasSnapshots = false;
  }

  override remove(): Promise<void> {
    this.#qemu = undefined;
    this.#stopped = undefined;
    return super.remove();
  }

  override disconnect(): void {
    this.#qemu = undefined;
    super.disconnect();
  }

  async powerOff(orderly: boolean): Promise<void> {
    const qemu = this.#qemu;
    this.#qemu = undefined;
    try {
      if (qemu && orderly && this.#guest && (await this.#system.shutDown(this.#guest))) {
        const onTimeout = (): Error =>
          new SetupError(`${this.name} did not shut down within ${SHUTDOWN_TIMEOUT_MS / 1000} s`);
        await within(qemu.ended, { timeoutMs: SHUTDOWN_TIMEOUT_MS, onTimeout });
      }
    } finally {
      await qemu?.kill();
    }
  }

  powerOn(): Promise<PoweredOn> {
    return this.#run({ disk: '-' });
  }

  async pause(): Promise<void> {
    await this.monitor((qmp) => qmp.execute('stop'));
  }

  async resume(): Promise<void> {
    await this.monitor((qmp) => qmp.execute('cont'));
  }

  async commit(target: { tag: string; labels: Labels }): Promise<string> {
    this.#reusableFor = undefined;
    await this.#saveTo(UNPACKED);
    await runProgram(this.outer.agent, [`${SCRIPTS}/pack-state`, UNPACKED, STATE_DIR]);
    return this.outer.container.commit(target);
  }

  save(snapshot: number): Promise<void> {
    this.#hasSnapshots = true;
    return this.#saveTo(`${SNAPSHOTS}/${snapshot}`);
  }

  async restore(snapshot: number): Promise<PoweredOn> {
    await this.#kill();
    return this.#run({ state: `${SNAPSHOTS}/${snapshot}` });
  }

  override record(): HardwareRecord | undefined {
    const record = super.record();
    return record && { ...record, qemuPid: this.#lastPid };
  }

  async monitor<T>(work: (qmp: Qmp) => Promise<T>): Promise<T> {
    if (!this.#qemu) throw new AgentError(MACHINE_DOWN, `${this.name} is off`);
    const qmp = new Qmp(this.outer.agent, socketPath('', 'control'));
    try {
      return await work(qmp);
    } finally {
      qmp.close();
    }
  }

  async screenshot(): Promise<Buffer> {
    const path = `${SCRATCH}/screen.png`;
    await this.monitor((qmp) => qmp.execute('screendump', { filename: path, format: 'png' }));
    return readOutput(this.outer.agent, { op: 'read', path });
  }

  serialPort(): Channel {
    return open(this.outer.agent, { op: 'dial', network: 'unix', address: socketPath('', 'console') });
  }

  #use(machine: PreparedMachine): void {
    this.#machine = machine;
    this.#system =
      machine.spec.source.kind === 'disk' ? diskSystem(machine.spec, this.#interfaces()) : imageSystem(machine);
  }

  #interfaces(): InterfaceLayout[] {
    return this.lab.layout.machines.find(({ name }) => name === this.name)?.interfaces ?? [];
  }

  #arguments(instance: Instance): string[] {
    return [
      ...this.#system.arguments(instance),
      ...commonArguments(this.#machine, cardsOf(machineIn(this.lab.layout, this.name)), instance),
    ];
  }

  async #startContainer(image: string): Promise<void> {
    const { capabilities, devices = [] } = machineNeeds(this.lab.layout, this.#machine.spec);
    const { agent } = this.hold(
      await startWithTools(this.lab.context, this.name, {
        ...this.lab.identify(this.name),
        image,
        capabilities,
        devices: this.#machine.accelerator === 'kvm' ? [...devices, '/dev/kvm'] : devices,
        mounts: [{ target: SCRATCH }],
      }),
    );
    this.#hasSnapshots = false;
    await this.plug();
    await (await this.lab.fabric()).wireTaps(this.name, agent, socketPath('', 'control'));
  }

  async #restoreState(onConsole: (offset: number) => void): Promise<PoweredOn> {
    const stopped = this.#stopped;
    this.#stopped = undefined;
    const guest = stopped && (await revertVm(stopped, this.#launchOptions(onConsole)));
    if (guest) {
      this.#guest = guest;
      this.#qemu = stopped;
      return { agent: guest, warm: true };
    }
    const poweredOn = await this.#run({ state: STATE_DIR }, onConsole);
    const { accelerator, spec } = this.#machine;
    if (accelerator === 'tcg' && spec.source.kind !== 'disk') this.#revertible = this.#qemu;
    return poweredOn;
  }

  #launchOptions(onConsole?: (offset: number) => void): LaunchOptions {
    return {
      container: this.outer.agent,
      system: this.#system,
      argumentsFor: (instance) => this.#arguments(instance),
      timeoutMs: this.#machine.spec.bootTimeoutMs,
      signal: this.lab.context.signal,
      onConsole,
    };
  }

  async #run(from: Origin, onConsole?: (offset: number) => void): Promise<PoweredOn> {
    const sizes = extraDiskSizes(this.#machine.spec).map(String);
    if (sizes.length > 0 && ('state' in from || from.disk !== '-')) {
      const folder = 'state' in from ? from.state : '';
      await runProgram(this.outer.agent, [`${SCRIPTS}/make-extra-disks`, folder, ...sizes]);
    }
    const { qemu, guest, warm } = await launchVm(from, this.#launchOptions(onConsole));
    this.#guest = guest;
    this.#follow(qemu);
    return { agent: guest, warm };
  }

  #follow(qemu: QemuProcess): void {
    this.#qemu = qemu;
    this.#lastPid = qemu.pid;
    void qemu.ended.then((stop) => {
      // The loss of the container is reported by itself.
      if (this.#qemu !== qemu || !this.hasOuter) return;
      this.#qemu = undefined;
      this.onStop({ ...stop, message: `${this.name} stopped: ${stop.message}` });
    });
  }

  #kill(): Promise<void> {
    return this.powerOff(false);
  }

  async #saveTo(folder: string): Promise<void> {
    this.#revertible = undefined;
    const container = this.outer.agent;
    const { memoryMib } = vmSize(this.#machine.spec);
    await this.#system.whileQuiet(container, () =>
      this.monitor(async (qmp) => {
        await qmp.execute('stop');
        try {
          await saveVm({ container, qmp, folder, memoryMib, argumentsFor: (instance) => this.#arguments(instance) });
        } finally {
          await qmp.execute('cont').catch(() => {});
        }
      }),
    );
    if (this.#guest) await wake(this.#guest);
  }
}
