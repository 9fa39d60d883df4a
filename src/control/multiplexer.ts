import type { Duplex } from 'node:stream';
import { messageOf } from '../util/errors.ts';
import { type Agent, MACHINE_DOWN } from './channel.ts';
import { encodeFrame, errorFrame, type Frame, FrameType, frameDecoder, jsonFrame } from './frames.ts';

/** Many channels over one byte stream that ends at an agent. */
export class Multiplexer implements Agent {
  /** Resolves, with the reason, once the connection is lost or closed. */
  readonly lost: Promise<string>;

  readonly #io: Duplex;
  readonly #receivers = new Map<number, (frame: Frame) => void>();
  #nextChannel = 1;
  #reason: string | undefined;
  #onLost: (reason: string) => void = () => {};

  /** `describeLoss` words the error that open and later channels get when the stream ends by itself. */
  constructor(io: Duplex, describeLoss: () => string) {
    this.#io = io;
    this.lost = new Promise((resolve) => {
      this.#onLost = resolve;
    });
    const decode = frameDecoder((channel, frame) => {
      const receive = this.#receivers.get(channel);
      if (frame.type === FrameType.Close) this.#receivers.delete(channel);
      receive?.(frame);
    });
    io.on('data', (chunk: Buffer) => {
      try {
        decode(chunk);
      } catch (error) {
        this.close(`${describeLoss()}: ${messageOf(error)}`);
      }
    });
    for (const event of ['end', 'close', 'error']) io.on(event, () => this.close(describeLoss()));
  }

  connect(request: object, receive: (frame: Frame) => void): (frame: Frame) => void {
    if (this.#reason !== undefined) return unreachable(this.#reason).connect(request, receive);
    const channel = this.#nextChannel++;
    this.#receivers.set(channel, receive);
    const send = (frame: Frame): void => {
      if (!this.#receivers.has(channel)) return;
      // Each write wakes the engine, its shim and the agent, so the frames of one moment travel together.
      if (!this.#io.writableCorked) {
        this.#io.cork();
        process.nextTick(() => this.#io.uncork());
      }
      this.#io.write(encodeFrame(channel, frame));
    };
    send(jsonFrame(FrameType.Open, request));
    return send;
  }

  /** Fails every open channel, and every later one, with `reason`. */
  close(reason: string): void {
    if (this.#reason !== undefined) return;
    this.#reason = reason;
    this.#io.uncork();
    this.#io.destroy();
    const receivers = [...this.#receivers.values()];
    this.#receivers.clear();
    this.#onLost(reason);
    for (const receive of receivers) receive(errorFrame(MACHINE_DOWN, reason));
  }
}

/** An agent whose every channel fails at once. */
export function unreachable(reason: string): Agent {
  return {
    connect(_request, receive) {
      queueMicrotask(() => receive(errorFrame(MACHINE_DOWN, reason)));
      return () => {};
    },
  };
}
