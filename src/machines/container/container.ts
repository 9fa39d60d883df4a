import { randomBytes } from 'node:crypto';
import { ask } from '../../control/ask.ts';
import type { Agent } from '../../control/channel.ts';
import { exists } from '../../control/programs.ts';
import type { Halted, SandboxFiles } from '../../control/requests.ts';
import { LABEL, type Labels } from '../../engine/labels.ts';
import { stashHosts } from '../../network/names.ts';
import { codeOf } from '../../util/errors.ts';
import { AgentContainer } from '../base/agent-container.ts';
import { BaseHardware } from '../base/base-hardware.ts';
import { firstProcessOf } from '../base/init.ts';
import { systemdStop } from '../base/systemd.ts';
import { startWithTools } from '../base/tools.ts';
import type {
  Hardware,
  HardwareRecord,
  MachinePlan,
  PoweredOn,
  PreparedMachine,
  SandboxRoot,
  Stop,
} from '../base/types.ts';
import { engineConfig } from './engine-config.ts';
import { freeze } from './freeze.ts';
import {
  bootSandbox,
  chooseRoot,
  mayMount,
  noteRefusal,
  SANDBOX_REFUSED,
  sandboxAgent,
  watchSandbox,
} from './sandbox.ts';
import { imageVolumes, sharedVolume, type VolumeArchive, withArchives } from './volumes.ts';

/** The agent keeps the time of a halt, and a copy takes as long as the files need. */
const UNHURRIED = { timeoutMs: Number.POSITIVE_INFINITY };

/**
 * A machine that is a container. It normally runs in a sandbox inside the container, on an overlay, and is reset in
 * place. Without an overlay, each clean start is a new container, and a snapshot is an image.
 */
export class ContainerHardware extends BaseHardware implements Hardware {
  #machine!: PreparedMachine;
  /** Undefined without a sandbox. */
  #root: SandboxRoot | undefined;
  /** What the container was made from, as long as its own files are untouched. */
  #reusableFor: string | undefined;
  /** The engine's shared volumes, by path. */
  #mounts: Record<string, string> = {};
  #isOff = false;
  #thaw: (() => Promise<void>) | undefined;
  #unwatch = (): void => {};
  /** The tags of the images made since the last clean start, oldest first. */
  readonly #images: string[] = [];
  readonly #snapshots = new Map<number, string>();

  load(plan: MachinePlan): Promise<PoweredOn> {
    const { machine, state } = plan;
    this.#machine = machine;
    return this.lab.volumes().mount(machine.spec.volumes ?? {}, async (mounts) => {
      this.#mounts = mounts;
      const poweredOn = await this.#startClean(plan);
      if (state) await this.#unstash();
      return poweredOn;
    });
  }

  async adopt({ machine }: MachinePlan, record: HardwareRecord): Promise<Agent | Stop> {
    this.#machine = machine;
    this.starts = record.starts;
    this.#isOff = record.isOff ?? false;
    this.#root = record.sandbox;
    this.#mounts = record.volumes ?? {};
    this.hold(await AgentContainer.join(this.lab.context, this.name, record.container));
    if (this.#isOff) return { message: 'it has stopped', reboot: false };
    if (firstProcessOf(machine) === 'systemd' && this.#root && (await ask<boolean>(this.#agent, { op: 'shut-down' })))
      return systemdStop(this.#agent);
    if (this.#root) this.#watchSandbox();
    return this.#agent;
  }

  override record(): HardwareRecord | undefined {
    const record = super.record();
    const volumes = Object.keys(this.#mounts).length > 0 ? this.#mounts : undefined;
    return record && { ...record, isOff: this.#isOff, sandbox: this.#root, volumes };
  }

  async discard(): Promise<void> {
    if (this.#reusableFor === undefined || !this.hasOuter || this.outer.isPaused || this.#thaw)
      return this.#dropContainer();
    await this.#stopSandbox().catch(() => this.#dropContainer());
  }

  override async remove(): Promise<void> {
    const images = this.#images.splice(0).reverse();
    this.#snapshots.clear();
    await super.remove();
    for (const tag of images) await this.lab.context.engine.images.remove(tag);
  }

  /** The container stays, with nothing but the agent in it, as the engine would remove a stopped one. */
  async powerOff(orderly: boolean): Promise<void> {
    this.#isOff = true;
    if (orderly) await this.#halt(true);
    await stashHosts(this.#agent);
    // A machine that loses power says no goodbye to its peers.
    await (await this.lab.fabric()).unplug(this.name);
    if (this.#root) await this.#stopSandbox();
    else if (!orderly) await this.#halt(false);
  }

  async powerOn(): Promise<PoweredOn> {
    this.starts++;
    if (this.#root) return this.#boot({ files: 'kept' });
    // Its files move to a container that can, once, so that reboots do not pile up layers.
    if (!(await this.outer.container.canRestart())) return this.#replaceWith(await this.#toImage(), false);
    await this.outer.restart();
    return this.#boot({ files: 'kept' });
  }

  /** An engine without cgroups cannot pause a container, so there its processes are stopped with a signal. */
  async pause(): Promise<void> {
    if ((await this.lab.context.engine.info()).hasCgroups) return this.outer.pause();
    this.#thaw = await freeze(this.outer.agent);
  }

  resume(): Promise<void> {
    const thaw = this.#thaw;
    this.#thaw = undefined;
    return thaw ? thaw() : this.outer.resume();
  }

  async commit(target: { tag: string; labels: Labels }): Promise<string> {
    if (this.#root === 'overlay') throw new Error(`${this.name} was not started in order to be saved`);
    this.#isOff = true;
    await this.#halt(true);
    return this.#commit(target, this.#sharedArchives());
  }

  async save(snapshot: number): Promise<void> {
    const thaw = await freeze(this.#agent);
    try {
      if (this.#root === 'overlay') await ask(this.outer.agent, { op: 'sandbox-snapshot', snapshot }, UNHURRIED);
      else this.#snapshots.set(snapshot, await this.#toImage());
    } finally {
      await thaw();
    }
  }

  restore(snapshot: number): Promise<PoweredOn> {
    this.starts++;
    if (this.#root === 'overlay') return this.#boot({ files: 'snapshot', snapshot });
    return this.#replaceWith(this.#snapshots.get(snapshot) ?? '');
  }

  get #agent(): Agent {
    return this.#root ? sandboxAgent(this.outer.agent) : this.outer.agent;
  }

  async #startClean(plan: MachinePlan): Promise<PoweredOn> {
    const { context, layout } = this.lab;
    const image = plan.state?.image ?? plan.machine.image;
    const root = chooseRoot(context, plan);
    const identity = root === 'overlay' ? JSON.stringify([image, engineConfig(layout, plan.machine, true)]) : undefined;
    if (identity !== undefined && identity === this.#reusableFor && this.hasOuter)
      return this.#boot({ files: 'clean' });
    this.#dropContainer();
    this.#root = root;
    try {
      await this.#startContainer(image);
      this.#reusableFor = identity;
      return await this.#boot({ files: 'clean' });
    } catch (error) {
      const isRefusal = codeOf(error) === (this.hasOuter ? SANDBOX_REFUSED : 'ERR_LAB_ENGINE');
      if (!root || !isRefusal) throw error;
      // Only if a plain container starts was it the sandbox that the engine minded.
      this.#dropContainer();
      this.#root = undefined;
      await this.#startContainer(image);
      noteRefusal(context, error);
      chooseRoot(context, plan);
      return this.#boot({ files: 'clean' });
    }
  }

  async #startContainer(image: string, autoRemove = true): Promise<void> {
    const config = engineConfig(this.lab.layout, this.#machine, this.#root !== undefined);
    const shared = Object.entries(this.#mounts).map(([target, volume]) => ({ target, volume }));
    const mounts = [...(config.mounts ?? []), ...shared];
    const identity = this.lab.identify(this.name);
    this.hold(await startWithTools(this.lab.context, this.name, { ...config, ...identity, mounts, image, autoRemove }));
  }

  #dropContainer(): void {
    this.#unwatch();
    this.#reusableFor = undefined;
    this.#thaw = undefined;
    this.lab.context.reaper.inBackground(this.remove());
  }

  async #boot(files: SandboxFiles): Promise<PoweredOn> {
    this.#isOff = false;
    const root = this.#root;
    if (root) {
      this.#unwatch();
      const hostname = this.#machine.spec.hostname ?? this.name;
      await bootSandbox(this.outer.agent, this.lab, this.#machine, { ...files, root, hostname });
      this.#watchSandbox();
    }
    await this.plug();
    return { agent: this.#agent, warm: false, sandboxed: root !== undefined };
  }

  #watchSandbox(): void {
    this.#unwatch = watchSandbox(this.outer.agent, this.#machine, (stop) =>
      this.onStop({ ...stop, message: `${this.name} stopped: ${stop.message}` }),
    );
  }

  #stopSandbox(): Promise<void> {
    this.#unwatch();
    return ask(this.outer.agent, { op: 'sandbox-stop' });
  }

  async #halt(orderly: boolean): Promise<void> {
    this.#unwatch();
    const options = { ...UNHURRIED, signal: this.lab.context.signal };
    this.warnOfKills(await ask<Halted>(this.#agent, { op: 'halt', orderly }, options));
  }

  async #commit(target: { tag: string; labels: Labels }, shared: VolumeArchive[] = []): Promise<string> {
    const inEngineVolumes = !this.#root || mayMount(this.#machine);
    const archives = [...(inEngineVolumes ? this.#ownArchives() : []), ...shared];
    await stashHosts(this.#agent);
    try {
      await withArchives(this.#agent, 'stash', archives);
      return await this.outer.container.commit(target);
    } finally {
      await withArchives(this.#agent, 'release', archives);
    }
  }

  /** Gives an image of the machine's files, which lasts until the next clean start. */
  async #toImage(): Promise<string> {
    const tag = `labrig/snapshot:${randomBytes(8).toString('hex')}`;
    await this.#commit({ tag, labels: { [LABEL.shared]: 'snapshot' } });
    this.#images.push(tag);
    return tag;
  }

  async #replaceWith(image: string, autoRemove?: boolean): Promise<PoweredOn> {
    this.#unwatch();
    this.lab.context.reaper.inBackground(super.remove());
    await this.#startContainer(image, autoRemove);
    const poweredOn = await this.#boot({ files: 'clean' });
    await this.#unstash();
    return poweredOn;
  }

  #ownArchives(): VolumeArchive[] {
    return imageVolumes(this.#machine.config.volumes.filter((path) => !Object.hasOwn(this.#mounts, path)));
  }

  #sharedArchives(): VolumeArchive[] {
    return Object.entries(this.#machine.spec.volumes ?? {}).map(([path, name]) => sharedVolume(name, path));
  }

  /** A shared volume gets the files of every state that has any for it. */
  async #unstash(): Promise<void> {
    const { restored } = this.lab.volumes();
    const shared = this.#sharedArchives();
    for (const archive of [...this.#ownArchives(), ...shared]) {
      if (!(await exists(this.#agent, archive.file))) continue;
      await withArchives(this.#agent, restored.has(archive.file) ? 'merge' : 'unstash', [archive]);
      if (shared.includes(archive)) restored.add(archive.file);
    }
  }
}
