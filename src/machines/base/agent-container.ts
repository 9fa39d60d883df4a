import type { RunContext } from '../../context/run-context.ts';
import { ask } from '../../control/ask.ts';
import type { Agent } from '../../control/channel.ts';
import { Multiplexer } from '../../control/multiplexer.ts';
import { AGENT_PATH } from '../../control/requests.ts';
import { LABEL } from '../../engine/labels.ts';
import type { Container, ContainerConfig, ProcessStreams } from '../../engine/types.ts';
import { SetupError } from '../../util/errors.ts';

/** `autoRemove` is on by default. Without it, a container whose owner dies stops, and is left to the reaper. */
export type AgentContainerConfig = Omit<ContainerConfig, 'autoRemove'> & { autoRemove?: boolean };

const EXIT_PATIENCE_MS = 3000;

/** A container whose first process is the agent, with the connection to it. It ends when that connection does. */
export class AgentContainer {
  readonly container: Container;
  /** Called when the container stops without having been asked to. */
  onLost: (reason: string) => void = () => {};

  readonly #title: string;
  #link!: Multiplexer;
  #expected: Multiplexer | undefined;
  /** The engine removes it once this process's connection closes. */
  #goesWithLink = false;
  #paused = false;
  #pid: number | undefined;

  private constructor(container: Container, title: string) {
    this.container = container;
    this.#title = title;
  }

  /** `title` names it in errors. */
  static async start(context: RunContext, title: string, config: AgentContainerConfig): Promise<AgentContainer> {
    context.signal.throwIfAborted();
    context.reaper.guard();
    const labels = { ...config.labels, [LABEL.run]: context.runId };
    const { autoRemove = true } = config;
    const container = await context.engine.containers.create({ ...config, labels, autoRemove });
    const started = new AgentContainer(container, title);
    try {
      started.#use(await container.attach());
      await container.start();
      started.#goesWithLink = autoRemove;
      return started;
    } catch (error) {
      await started.remove().catch(() => {});
      throw error;
    }
  }

  /** Connects to one that another process started. */
  static async join(context: RunContext, title: string, id: string): Promise<AgentContainer> {
    const joined = new AgentContainer(context.engine.containers.get(id), title);
    joined.#use(await joined.container.exec([AGENT_PATH, 'connect']));
    return joined;
  }

  /** Valid until `restart`. */
  get agent(): Agent {
    return this.#link;
  }

  get isPaused(): boolean {
    return this.#paused;
  }

  async pid(): Promise<number> {
    if (this.#pid !== undefined) return this.#pid;
    const state = await this.container.inspect();
    if (!state?.running) throw new SetupError(`${this.#title} stopped as soon as it had started`);
    this.#pid = state.pid;
    return state.pid;
  }

  async restart(): Promise<void> {
    this.#expected = undefined;
    this.#pid = undefined;
    const old = this.#link;
    await this.container.restart();
    old.close(`${this.#title} was restarted`);
    this.#use(await this.container.attach());
  }

  async pause(): Promise<void> {
    this.#paused = true;
    await this.container.pause();
  }

  async resume(): Promise<void> {
    await this.container.resume();
    this.#paused = false;
  }

  detach(): Promise<void> {
    this.#goesWithLink = false;
    return ask(this.#link, { op: 'detach' });
  }

  disconnect(): void {
    this.#expected = undefined;
    this.#link?.close(`${this.#title} was stopped`);
  }

  async remove(): Promise<void> {
    this.disconnect();
    // Letting it end by itself spares the engine a run of the container runtime, a tenth of a container's whole cost.
    if (this.#goesWithLink && !this.#paused) await this.container.awaitRemoval(EXIT_PATIENCE_MS);
    await this.container.remove();
  }

  #use({ io, errorText }: ProcessStreams): void {
    const link = new Multiplexer(io, () => {
      const said = errorText().trim();
      return `${this.#title} stopped, or the connection to the engine was lost${said && `: ${said}`}`;
    });
    this.#link = link;
    this.#expected = link;
    void link.lost.then((reason) => this.#expected === link && this.onLost(reason));
  }
}
