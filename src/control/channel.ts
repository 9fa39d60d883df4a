import { Readable, Writable } from 'node:stream';
import { messageOf } from '../util/errors.ts';
import { creditFrame, type Frame, FrameType, jsonFrame, MAX_CHUNK_BYTES, WINDOW_BYTES } from './frames.ts';
import type { AgentRequest } from './requests.ts';

/** The far end of a control connection: an agent in a machine, or a relay that leads to one. */
export interface Agent {
  /** Opens a channel. `receive` gets its frames, the last of which is always a Close; the function returned sends. */
  connect(request: object, receive: (frame: Frame) => void): (frame: Frame) => void;
}

export class AgentError extends Error {
  readonly code: string;

  constructor(code: string, message: string) {
    super(message);
    this.name = 'AgentError';
    this.code = code;
  }
}

/** The `code` of an AgentError when the machine is dead, stopped or out of reach. */
export const MACHINE_DOWN = 'ERR_LAB_MACHINE_DOWN';
/** The `code` of an AgentError after `cancel`. */
export const CANCELLED = 'ECANCELED';

/**
 * One request in progress. Both directions have back-pressure, so output that nobody reads stalls the sender:
 * read or `resume()` both outputs. They end, without an error, however the request ends.
 */
export class Channel<Result = unknown> {
  readonly stdin: Writable;
  readonly stdout: Readable;
  readonly stderr: Readable;
  readonly result: Promise<Result>;
  onMessage: (message: unknown) => void = () => {};

  readonly #send: (frame: Frame) => void;
  readonly #owed = new Map<Readable, number>();
  #credit = WINDOW_BYTES;
  #onCredit: (() => void) | undefined;
  #hasEnded = false;
  #closed = false;
  #settle: (body: CloseBody) => void = () => {};

  constructor(agent: Agent, request: object) {
    this.stdout = this.#output();
    this.stderr = this.#output();
    this.stdin = new Writable({
      write: (chunk: Buffer, _encoding, done) => this.#write(chunk, done),
      final: (done) => {
        this.#sendIfOpen({ type: FrameType.End, payload: Buffer.alloc(0) });
        done();
      },
    });
    this.result = new Promise<Result>((resolve, reject) => {
      this.#settle = ({ result, error }) =>
        error ? reject(new AgentError(error.code, error.message)) : resolve(result as Result);
    });
    // A caller that only reads the streams has not asked about the outcome.
    this.result.catch(() => {});
    this.#send = agent.connect(request, (frame) => {
      try {
        if (!this.#closed) this.#receive(frame);
      } catch (error) {
        this.cancel();
        this.#close({ error: { code: 'EPROTO', message: `the agent sent a malformed frame: ${messageOf(error)}` } });
      }
    });
  }

  send(message: object): void {
    this.#sendIfOpen(jsonFrame(FrameType.Message, message));
  }

  /** Asks the agent to end the work. `result` settles once it has. */
  cancel(): void {
    this.#sendIfOpen({ type: FrameType.Cancel, payload: Buffer.alloc(0) });
  }

  #sendIfOpen(frame: Frame): void {
    if (!this.#closed) this.#send(frame);
  }

  #output(): Readable {
    const stream: Readable = new Readable({
      read: () => this.#repay(stream),
      destroy: (error, done) => {
        this.#repay(stream);
        done(error);
      },
    });
    return stream;
  }

  #repay(stream: Readable): void {
    const bytes = this.#owed.get(stream) ?? 0;
    // Small debts wait, which spares most requests a frame; two of them are far less than the window.
    if (bytes < MAX_CHUNK_BYTES) return;
    this.#owed.set(stream, 0);
    this.#sendIfOpen(creditFrame(bytes));
  }

  #write(chunk: Buffer, done: () => void): void {
    let rest = chunk;
    while (rest.length > 0 && !this.#closed) {
      if (this.#credit === 0) {
        this.#onCredit = () => this.#write(rest, done);
        return;
      }
      const size = Math.min(rest.length, this.#credit, MAX_CHUNK_BYTES);
      this.#credit -= size;
      this.#send({ type: FrameType.Data, payload: rest.subarray(0, size) });
      rest = rest.subarray(size);
    }
    done();
  }

  #resumeWriting(): void {
    const resume = this.#onCredit;
    this.#onCredit = undefined;
    resume?.();
  }

  #receive({ type, payload }: Frame): void {
    if (type === FrameType.Data || type === FrameType.ErrorData) {
      if (type === FrameType.Data && this.#hasEnded) throw new Error('data after the end');
      const stream = type === FrameType.Data ? this.stdout : this.stderr;
      this.#owed.set(stream, (this.#owed.get(stream) ?? 0) + payload.length);
      if (stream.destroyed || stream.push(payload)) this.#repay(stream);
    } else if (type === FrameType.End) {
      this.#hasEnded = true;
      this.stdout.push(null);
    } else if (type === FrameType.Credit) {
      this.#credit += payload.readUInt32BE();
      this.#resumeWriting();
    } else if (type === FrameType.Message) {
      this.onMessage(JSON.parse(payload.toString()));
    } else if (type === FrameType.Close) {
      this.#close(JSON.parse(payload.toString()));
    }
  }

  #close({ result, error }: CloseBody): void {
    this.#closed = true;
    this.stdout.push(null);
    this.stderr.push(null);
    this.#resumeWriting();
    this.#settle({ result, error });
  }
}

interface CloseBody {
  result?: unknown;
  error?: { code: string; message: string };
}

export function open<Result = unknown>(agent: Agent, request: AgentRequest): Channel<Result> {
  return new Channel<Result>(agent, request);
}
