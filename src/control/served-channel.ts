import { PassThrough, type Readable } from 'node:stream';
import { messageOf } from '../util/errors.ts';
import { type Agent, CANCELLED } from './channel.ts';
import { creditFrame, errorFrame, type Frame, FrameType, jsonFrame, WINDOW_BYTES } from './frames.ts';
import type { AgentRequest } from './requests.ts';

/** The agent's end of one channel, for agents that are written in TypeScript. */
export class ServedChannel {
  readonly input = new PassThrough().on('error', () => {});
  onMessage: (message: unknown) => void = () => {};

  readonly #reply: (frame: Frame) => void;
  readonly #cancel = new AbortController();
  readonly #awaitingCredit: (() => void)[] = [];
  #credit = WINDOW_BYTES;
  #closed = false;

  constructor(reply: (frame: Frame) => void) {
    this.#reply = reply;
  }

  /** Aborts when the client cancels. */
  get signal(): AbortSignal {
    return this.#cancel.signal;
  }

  take({ type, payload }: Frame): void {
    if (type === FrameType.Data) this.input.write(payload, () => this.#send(creditFrame(payload.length)));
    else if (type === FrameType.End) this.input.end();
    else if (type === FrameType.Credit) this.#addCredit(payload.readUInt32BE());
    else if (type === FrameType.Message) this.onMessage(JSON.parse(payload.toString()));
    else if (type === FrameType.Cancel && !this.#closed) {
      this.#addCredit(Number.POSITIVE_INFINITY);
      this.#cancel.abort();
    }
  }

  async forward(output: Readable, type: number): Promise<void> {
    for await (const payload of output as AsyncIterable<Buffer>) {
      while (this.#credit <= 0) await new Promise<void>((resolve) => this.#awaitingCredit.push(resolve));
      this.#credit -= payload.length;
      this.#send({ type, payload });
    }
  }

  tell(message: object): void {
    this.#send(jsonFrame(FrameType.Message, message));
  }

  close(frame: Frame): void {
    this.#send(frame);
    this.#closed = true;
  }

  #send(frame: Frame): void {
    if (!this.#closed) this.#reply(frame);
  }

  #addCredit(bytes: number): void {
    this.#credit += bytes;
    for (const resume of this.#awaitingCredit.splice(0)) resume();
  }
}

/** An agent whose requests `perform` carries out, giving the body of the Close frame. A shell's commands take turns. */
export function servedAgent(
  perform: (request: AgentRequest, channel: ServedChannel) => Promise<object>,
  codeFor: (error: unknown) => string,
): Agent {
  const lastInShell = new Map<string, Promise<void>>();
  async function serve(request: AgentRequest, channel: ServedChannel, turn?: Promise<void>): Promise<void> {
    try {
      await turn;
      channel.signal.throwIfAborted();
      const body = await perform(request, channel);
      channel.signal.throwIfAborted();
      channel.close(jsonFrame(FrameType.Close, body));
    } catch (error) {
      if (channel.signal.aborted) channel.close(errorFrame(CANCELLED, 'cancelled'));
      else channel.close(errorFrame(codeFor(error), messageOf(error)));
    }
  }
  return {
    connect(body, receive) {
      const request = body as AgentRequest;
      const channel = new ServedChannel(receive);
      if ('shell' in request) lastInShell.set(request.shell, serve(request, channel, lastInShell.get(request.shell)));
      else void serve(request, channel);
      return (frame) => channel.take(frame);
    },
  };
}
