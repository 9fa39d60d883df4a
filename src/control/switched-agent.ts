import { type Agent, MACHINE_DOWN } from './channel.ts';
import { errorFrame, type Frame, FrameType } from './frames.ts';
import { unreachable } from './multiplexer.ts';

/** One lasting handle on an agent that comes and goes, as a machine's does with each boot. */
export class SwitchedAgent implements Agent {
  readonly #open = new Set<(frame: Frame) => void>();
  #current: Agent;

  constructor(absence: string) {
    this.#current = unreachable(absence);
  }

  connect(request: object, receive: (frame: Frame) => void): (frame: Frame) => void {
    const deliver = (frame: Frame): void => {
      if (!this.#open.has(deliver)) return;
      if (frame.type === FrameType.Close) this.#open.delete(deliver);
      receive(frame);
    };
    this.#open.add(deliver);
    return this.#current.connect(request, deliver);
  }

  use(agent: Agent): void {
    this.#current = agent;
  }

  /** Fails open and later channels with `reason`, before they can report how their programs were killed. */
  cut(reason: string): void {
    this.#current = unreachable(reason);
    for (const deliver of [...this.#open]) deliver(errorFrame(MACHINE_DOWN, reason));
  }
}
