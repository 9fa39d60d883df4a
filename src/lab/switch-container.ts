import type { RunContext } from '../context/run-context.ts';
import { ask } from '../control/ask.ts';
import { SwitchedAgent } from '../control/switched-agent.ts';
import type { Labels } from '../engine/labels.ts';
import type { AgentContainer } from '../machines/base/agent-container.ts';
import { startWithTools } from '../machines/base/tools.ts';
import { endOrphansWith } from '../machines/orphans.ts';
import type { Layout } from '../model/layout.ts';
import { createFabric } from '../network/fabric.ts';
import { switchNeeds } from '../network/needs.ts';
import type { Fabric, NetworkNeeds } from '../network/types.ts';

export type Identify = (part: 'switch' | 'uplink') => { name: string; labels: Labels };

/** The switch of one copy of a lab: its container, and with egress that of its uplink. */
export class SwitchContainer {
  readonly agent = new SwitchedAgent('the switch has not been started');
  readonly fabric: Fabric;
  onLost: (reason: string) => void = () => {};

  readonly #context: RunContext;
  readonly #layout: Layout;
  readonly #identify: Identify;
  readonly #containers: AgentContainer[] = [];

  constructor(context: RunContext, layout: Layout, identify: Identify) {
    this.#context = context;
    this.#layout = layout;
    this.#identify = identify;
    this.fabric = createFabric(layout, this.agent, {
      startUplink: async () => (await this.#start('uplink', { network: 'host' })).agent,
    });
  }

  async start(): Promise<void> {
    this.agent.use((await this.#start('switch', switchNeeds(this.#layout))).agent);
    await this.fabric.start();
  }

  adopt(container: AgentContainer): void {
    this.agent.use(this.#hold(container).agent);
  }

  /** Leaves `record` in the switch, for processes that join the lab. */
  async detach(record: object): Promise<void> {
    await Promise.all(this.#containers.map((container) => container.detach()));
    await ask(this.agent, { op: 'memo', name: 'lab', value: record });
  }

  disconnect(): void {
    for (const container of this.#containers) container.disconnect();
  }

  async remove(): Promise<void> {
    await Promise.all(this.#containers.splice(0).map((container) => container.remove()));
  }

  async #start(part: 'switch' | 'uplink', needs: NetworkNeeds): Promise<AgentContainer> {
    const { id: image } = await this.#context.images.bundled('switch');
    // It finds machines' network namespaces by process id. Only labrig's own code runs in it.
    const config = { ...needs, ...this.#identify(part), image, hostPids: true };
    const container = this.#hold(await startWithTools(this.#context, `the lab's ${part}`, config));
    await endOrphansWith(container.agent, this.#context);
    return container;
  }

  #hold(container: AgentContainer): AgentContainer {
    this.#containers.push(container);
    container.onLost = (reason) => this.onLost(reason);
    return container;
  }
}
