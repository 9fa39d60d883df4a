import { type Agent, AgentError, MACHINE_DOWN } from '../../control/channel.ts';
import { unreachable } from '../../control/multiplexer.ts';
import type { Halted } from '../../control/requests.ts';
import type { AgentContainer } from './agent-container.ts';
import type { HardwareRecord, MachineContext, Stop } from './types.ts';

/** What both kinds of hardware have in common: one container at a time, plugged into the switch. */
export abstract class BaseHardware {
  onStop: (stop: Stop) => void = () => {};

  protected readonly name: string;
  protected readonly lab: MachineContext;
  protected starts = 0;
  #outer: AgentContainer | undefined;

  constructor(name: string, lab: MachineContext) {
    this.name = name;
    this.lab = lab;
  }

  protected get hasOuter(): boolean {
    return this.#outer !== undefined;
  }

  protected get outer(): AgentContainer {
    if (!this.#outer) throw new AgentError(MACHINE_DOWN, `${this.name} has no container any more`);
    return this.#outer;
  }

  /** The agent of the container, whose log is the serial console. */
  get outerAgent(): Agent {
    return this.hasOuter ? this.outer.agent : unreachable(`${this.name} has no container`);
  }

  protected hold(outer: AgentContainer): AgentContainer {
    this.#outer = outer;
    outer.onLost = (message) => {
      this.#outer = undefined;
      this.onStop({ message, reboot: false });
    };
    return outer;
  }

  protected async plug(): Promise<void> {
    const [pid, fabric] = await Promise.all([this.outer.pid(), this.lab.fabric()]);
    await fabric.plug(this.name, pid);
  }

  protected warnOfKills(halted: Halted): void {
    if (!halted?.killed?.length) return;
    this.lab.context.emit({
      type: 'notice',
      level: 'warning',
      text: `${this.name}: ${halted.killed.join(', ')} did not stop in time and had to be killed, so unwritten data may be lost`,
      remedy: 'Set `stop-signal` or `stop-timeout` on the machine.',
    });
  }

  async usage(): Promise<{ cpuNs: number; memoryBytes: number }> {
    return this.outer.container.usage();
  }

  record(): HardwareRecord | undefined {
    return this.#outer && { container: this.#outer.container.id, starts: this.starts };
  }

  detach(): Promise<void> {
    return this.outer.detach();
  }

  disconnect(): void {
    this.#outer?.disconnect();
  }

  async remove(): Promise<void> {
    const outer = this.#outer;
    this.#outer = undefined;
    await outer?.remove();
  }
}
