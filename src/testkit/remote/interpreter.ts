import { types } from 'node:util';
import { readOutputs } from '../../control/ask.ts';
import type { Exit } from '../../control/requests.ts';
import { within } from '../../util/waiting.ts';
import { TimeoutError, traced } from '../commands/errors.ts';
import { OutputTail } from '../commands/output-tail.ts';
import type { Language } from '../compile/types.ts';
import type { Scope } from '../scope/scope.ts';
import { Verdict } from '../verdicts/verdict.ts';
import { NO_INTERPRETER } from './launch.ts';
import type { Launched } from './launcher.ts';
import { Proxies } from './proxy.ts';
import { adoptError } from './remote-error.ts';
import { type Question, Sharing } from './sharing.ts';
import { GREETING, type Message, messageReader, pack, type Reference, type ToReference } from './wire.ts';

export const DEFAULT_CALL_MS = 120_000;
/** Marks a last argument as keyword arguments. */
export const KEYWORDS = '__labrig_keywords__';
const PING_MS = 2000;
const LANGUAGE_NAMES = { node: 'Node', python: 'Python 3' };

export interface CallOptions {
  /** For errors. */
  title: string;
  timeoutMs: number;
}

/** Whoever is using an interpreter. */
export interface Caller {
  scope: Scope;
  /** The host's file that it runs as a script. */
  file?: string;
  print(source: 'stdout' | 'stderr', chunk: Buffer): void;
}

/** JavaScript takes a Python caller's keyword arguments as a last argument. */
function keywordsAsOptions(request: { args?: unknown[] }): object {
  const last = request.args?.at(-1);
  if (typeof last !== 'object' || last === null || !(KEYWORDS in last)) return request;
  return { ...request, args: request.args?.with(-1, last[KEYWORDS]) };
}

/** The test's end of one interpreter process; images/remote has the other. */
export class Interpreter {
  caller: Caller;
  /** For the calls of proxies. */
  objectTimeoutMs = DEFAULT_CALL_MS;
  /** Why it takes no more calls. */
  failure: Error | undefined;
  /** What a timer or a callback threw while no call was running. */
  uncaught: unknown;
  /** Settles once the process has ended and its output has been read. */
  readonly exit: Promise<Exit>;

  readonly #place: string;
  readonly #language: Language;
  readonly #process: Launched;
  readonly #sharing: Sharing;
  readonly #proxies: Proxies;
  readonly #calls = new Map<number, { resolve(value: unknown): void; reject(error: unknown): void }>();
  readonly #lastOutput = new OutputTail(4096);
  #lastId = 0;
  #hasGreeted = false;

  constructor(place: string, language: Language, process: Launched, caller: Caller) {
    this.caller = caller;
    this.#place = place;
    this.#language = language;
    this.#process = process;
    this.#sharing = new Sharing(caller.scope);
    this.#proxies = new Proxies(place, (op, request) => {
      const options = { title: `remote object's ${request.path.join('.')}`, timeoutMs: this.objectTimeoutMs };
      return traced(place, () => this.call(op, request, options));
    });
    process.stdin.on('error', () => {});
    const read = this.#reader();
    const drained = readOutputs(process, (source, chunk) => {
      if (source === 'stdout') return read(chunk);
      this.#lastOutput.add(chunk);
      this.caller.print('stdout', chunk);
    });
    this.exit = process.result.then((exit) => drained.then(() => exit));
    this.exit.then(
      ({ status, signal }) => {
        const name = LANGUAGE_NAMES[language];
        if (status === NO_INTERPRETER && !this.#hasGreeted)
          return this.#fail(new Verdict('SKIP', `${place} has no ${name}, which this remote call needs`));
        const how = signal ? `was killed by ${signal}` : `ended with status ${status}`;
        this.#fail(new InterpreterEnded(`${name} on ${place} ${how}\n${this.#lastOutput.text()}`.trimEnd()));
      },
      (error: Error) => this.#fail(error),
    );
  }

  /** Whether another task could take it over without noticing. */
  get isIdle(): boolean {
    return !this.failure && this.#calls.size === 0 && !this.#proxies.isInUse;
  }

  async call(op: string, request: object, { title, timeoutMs }: CallOptions): Promise<unknown> {
    const { signal } = this.caller.scope;
    signal.throwIfAborted();
    const { id, result } = this.#send(op, this.#language === 'node' ? keywordsAsOptions(request) : request);
    const onTimeout = (): Error => new TimeoutError(`${this.#place}: ${title}`, timeoutMs);
    try {
      return await within(result, { timeoutMs, signal, onTimeout });
    } finally {
      if (this.#calls.delete(id)) await this.#giveUp(title);
    }
  }

  kill(reason: string): void {
    this.#fail(new Error(`the interpreter on ${this.#place} was stopped: ${reason}`));
    this.#process.cancel();
  }

  /** Only killing the process stops a call. It is spared if it holds other work or objects, and still answers. */
  async #giveUp(title: string): Promise<void> {
    const reason = `${title} did not finish`;
    if (this.isIdle || this.failure) return this.kill(reason);
    const { id, result } = this.#send('ping', {});
    await within(result, { timeoutMs: PING_MS, onTimeout: () => new Error() }).catch(() => this.kill(reason));
    this.#calls.delete(id);
    this.#proxies.isInUse = true;
  }

  #send(op: string, request: object): { id: number; result: Promise<unknown> } {
    if (this.failure) throw this.failure;
    const id = ++this.#lastId;
    this.#write(op, id, request);
    return { id, result: new Promise((resolve, reject) => this.#calls.set(id, { resolve, reject })) };
  }

  #write(op: string, id: number, value: unknown, toReference?: ToReference): void {
    const choose: ToReference = (item) =>
      this.#proxies.referenceOf(item) ?? (toReference ? toReference(item) : this.#sharing.referenceTo(item));
    const frame = pack({ op, id }, value, choose);
    if (!this.failure) this.#process.stdin.write(frame);
  }

  #fail(error: Error): void {
    this.failure ??= error;
    this.#rejectCalls(this.failure);
  }

  #rejectCalls(error: unknown): void {
    for (const call of this.#calls.values()) call.reject(error);
    this.#calls.clear();
  }

  #reader(): (chunk: Buffer) => void {
    const read = messageReader();
    let noise = Buffer.alloc(0);
    return (chunk) => {
      let frames = chunk;
      if (!this.#hasGreeted) {
        noise = Buffer.concat([noise.subarray(-GREETING.length), chunk]);
        const start = noise.indexOf(GREETING);
        if (start < 0) return;
        this.#hasGreeted = true;
        frames = noise.subarray(start + GREETING.length);
      }
      try {
        for (const message of read(frames)) this.#receive(message);
      } catch (error) {
        this.kill(`it sent something unreadable (${error})`);
      }
    };
  }

  #receive(message: Message): void {
    const { op, id = 0 } = message;
    const value = message.read((reference: Reference) =>
      reference.at === 'test' ? this.#sharing.valueOf(reference.id) : this.#proxies.proxyFor(reference.id),
    );
    if (op === 'stdout' || op === 'stderr') {
      if (Buffer.isBuffer(value)) this.caller.print(op, value);
    } else if (op === 'result' || op === 'error') {
      const call = this.#calls.get(id);
      this.#calls.delete(id);
      if (op === 'result') call?.resolve(value);
      else call?.reject(this.#adopt(value));
    } else if (op === 'uncaught') {
      const error = this.#adopt(value);
      this.caller.print('stderr', Buffer.from(`uncaught: ${error.stack}\n`));
      if (this.#calls.size === 0) this.uncaught ??= error;
      this.#rejectCalls(error);
    } else {
      this.#answer(op, id, value as Question);
    }
  }

  #adopt(thrown: unknown): Error {
    return adoptError(thrown, this.#place, this.caller.scope, this.caller.file);
  }

  #answer(op: string, id: number, question: Question): void {
    try {
      const { value, toReference } = this.#sharing.answer(op, question);
      if (!types.isPromise(value)) {
        this.#write('answer', id, value, toReference);
        return;
      }
      this.#write('answer-later', id, undefined);
      value.then((result) => this.#write('resolved', id, result)).catch((error) => this.#refuse('rejected', id, error));
    } catch (error) {
      this.#refuse('answer-error', id, error);
    }
  }

  #refuse(op: string, id: number, error: unknown): void {
    // `t.skip` and its kin end the test wherever they are called from.
    if (error instanceof Verdict && error.status !== 'INTERRUPTED') this.caller.scope.abort(error);
    this.#write(op, id, error);
  }
}

export class InterpreterEnded extends Error {
  override readonly name = 'InterpreterEnded';
  readonly code = 'ERR_LAB_INTERPRETER_ENDED';
}
