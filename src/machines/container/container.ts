import { randomBytes } from 'node:crypto';
import { ask } from '../../control/ask.ts';
import type { Agent } from '../../control/channel.ts';
import { runProgram } from '../../control/programs.ts';
import { TOOLS_DIR } from '../../control/requests.ts';
import type { Labels } from '../../engine/labels.ts';
import { LABEL } from '../../engine/labels.ts';
import { machineNeeds } from '../../network/needs.ts';
import { AgentContainer, type AgentContainerConfig } from '../base/agent-container.ts';
import { BaseHardware } from '../base/base-hardware.ts';
import { startWithTools } from '../base/tools.ts';
import type { Hardware, HardwareRecord, MachinePlan, PoweredOn, PreparedMachine, Stop } from '../base/types.ts';

type StartOptions = Pick<AgentContainerConfig, 'autoRemove'>;

/** A machine that is a plain container. Each clean start is a new one. */
export class ContainerHardware extends BaseHardware implements Hardware {
  #machine!: PreparedMachine;
  #isOff = false;
  /** The tags of the images made since the last clean start, oldest first. */
  readonly #images: string[] = [];
  readonly #snapshots = new Map<number, string>();

  load({ machine, state }: MachinePlan): Promise<PoweredOn> {
    this.#machine = machine;
    return this.#startFrom(state?.image ?? machine.image);
  }

  async adopt({ machine }: MachinePlan, record: HardwareRecord): Promise<Agent | Stop> {
    this.#machine = machine;
    this.starts = record.starts;
    this.#isOff = record.isOff ?? false;
    const { agent } = this.hold(await AgentContainer.join(this.lab.context, this.name, record.container));
    return this.#isOff ? { message: 'it has stopped', reboot: false } : agent;
  }

  override record(): HardwareRecord | undefined {
    const record = super.record();
    return record && { ...record, isOff: this.#isOff };
  }

  async discard(): Promise<void> {
    this.lab.context.reaper.inBackground(this.remove());
  }

  override async remove(): Promise<void> {
    const images = this.#images.splice(0).reverse();
    this.#snapshots.clear();
    await super.remove();
    for (const tag of images) await this.lab.context.engine.images.remove(tag);
  }

  /** The container stays, with nothing but the agent in it, as the engine would remove a stopped one. */
  async powerOff(orderly: boolean): Promise<void> {
    const unplug = async (): Promise<void> => (await this.lab.fabric()).unplug(this.name);
    this.#isOff = true;
    // A machine that loses power says no goodbye to its peers.
    if (!orderly) await unplug();
    await ask(this.outer.agent, { op: 'halt', orderly });
    if (orderly) await unplug();
  }

  async powerOn(): Promise<PoweredOn> {
    this.starts++;
    this.#isOff = false;
    // Its files move to a container that can, once, so that reboots do not pile up layers.
    if (!(await this.outer.container.canRestart()))
      return this.#replaceWith(await this.#freeze(), { autoRemove: false });
    await this.outer.restart();
    await this.plug();
    return { agent: this.outer.agent, warm: false };
  }

  pause(): Promise<void> {
    return this.outer.pause();
  }

  resume(): Promise<void> {
    return this.outer.resume();
  }

  async commit(target: { tag: string; labels: Labels }): Promise<string> {
    try {
      await this.#volumes('stash');
      return await this.outer.container.commit(target);
    } finally {
      await this.#volumes('release');
    }
  }

  async save(snapshot: number): Promise<void> {
    this.#snapshots.set(snapshot, await this.#freeze());
  }

  restore(snapshot: number): Promise<PoweredOn> {
    return this.#replaceWith(this.#snapshots.get(snapshot) ?? '');
  }

  /** Gives an image of the machine's files, which lasts until the next clean start. */
  async #freeze(): Promise<string> {
    const tag = `labrig/snapshot:${randomBytes(8).toString('hex')}`;
    await this.commit({ tag, labels: { [LABEL.shared]: 'snapshot' } });
    this.#images.push(tag);
    return tag;
  }

  #replaceWith(image: string, options?: StartOptions): Promise<PoweredOn> {
    this.lab.context.reaper.inBackground(super.remove());
    return this.#startFrom(image, options);
  }

  async #startFrom(image: string, options?: StartOptions): Promise<PoweredOn> {
    this.#isOff = false;
    const { spec } = this.#machine;
    const needs = machineNeeds(this.lab.layout, spec);
    this.hold(
      await startWithTools(this.lab.context, this.name, {
        ...needs,
        ...options,
        ...this.lab.identify(this.name),
        image,
        hostname: this.name,
        capabilities: [...(needs.capabilities ?? []), ...spec.capabilities],
        sysctls: { ...needs.sysctls, ...spec.sysctls },
        privileged: spec.privileged,
        cpus: spec.cpus,
        memoryBytes: spec.memoryBytes,
      }),
    );
    await Promise.all([this.plug(), this.#volumes('unstash')]);
    return { agent: this.outer.agent, warm: false };
  }

  async #volumes(action: 'stash' | 'release' | 'unstash'): Promise<void> {
    const { volumes } = this.#machine.config;
    if (volumes.length > 0) await runProgram(this.outer.agent, [`${TOOLS_DIR}/scripts/volumes`, action, ...volumes]);
  }
}
