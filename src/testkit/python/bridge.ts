import type { Duplex } from 'node:stream';
import { agentLauncher } from '../remote/launcher.ts';
import { createRemote } from '../remote/remote.ts';
import type { Question } from '../remote/sharing.ts';
import { type Message, messageReader, pack, type ToReference } from '../remote/wire.ts';
import type { Scope } from '../scope/scope.ts';
import { type PythonFailure, toError, toFailure } from './failures.ts';
import { PythonValues } from './values.ts';

type Members = Record<string, unknown>;

function apply(target: Members, name: string | null, args: unknown[]): unknown {
  return Reflect.apply((name === null ? target : target[name]) as () => unknown, target, args);
}

/**
 * Lets a Python process use a test's context, of whose members it knows nothing: python/labrig declares them.
 * python/labrig_runner/connection.py is the other end.
 */
export class PythonBridge {
  readonly values: PythonValues;

  readonly #io: Duplex;
  readonly #scope: Scope;
  readonly #calls = new Map<number, { resolve(value: unknown): void; reject(error: unknown): void }>();
  readonly #unanswered = new Set<number>();
  #lastId = 0;
  #failure: Error | undefined;

  readonly #operations: Record<string, (...details: never[]) => unknown> = {
    apply,
    invoke: (target: Members, name: string, args: unknown[]) =>
      apply(
        target,
        name,
        args.map((arg) => arg ?? undefined),
      ),
    read: (target: Members, ...path: string[]) => path.reduce((at, name) => at[name] as Members, target),
    write: (target: Members, name: string, value: unknown) => void Reflect.set(target, name, value),
    items: (target: Iterable<unknown>) => [...target],
    abort: (failure: PythonFailure) => this.#scope.abort(toError(failure)),
    /** A machine's `remote` whose Python is another program than python3. */
    'remote-using': (_context: unknown, machine: string, program: string) =>
      createRemote(agentLauncher(machine, this.#scope.lab.agent(machine), { LABRIG_PYTHON: program }), this.#scope),
  };

  constructor(io: Duplex, scope: Scope) {
    this.#io = io;
    this.#scope = scope;
    this.values = new PythonValues(scope, (id, args) => this.call(id, args));
    const read = messageReader();
    io.on('error', () => {}).on('data', (chunk: Buffer) => {
      for (const message of read(chunk)) void this.#receive(message);
    });
  }

  /** Calls a function of the Python process. */
  call(functionId: number, args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.#failure) throw this.#failure;
      this.#send('call', ++this.#lastId, [functionId, args]);
      this.#calls.set(this.#lastId, { resolve, reject });
    });
  }

  /** Ends the requests that Python is waiting for, whether or not their work heeds the test's signal. */
  rejectRequests(reason: unknown): void {
    for (const id of this.#unanswered) this.#answer('error', id, toFailure(reason));
  }

  /** Fails the calls that are open, and all later ones. */
  close(failure: Error): void {
    this.#failure ??= failure;
    this.#io.end();
    for (const call of this.#calls.values()) call.reject(this.#failure);
    this.#calls.clear();
  }

  async #receive({ op, id = 0, read }: Message): Promise<void> {
    const call = op === 'result' || op === 'error' ? this.#calls.get(id) : undefined;
    if (call) this.#calls.delete(id);
    else this.#unanswered.add(id);
    try {
      const value = read(this.values.fromReference);
      if (call) return op === 'result' ? call.resolve(value) : call.reject(toError(value as PythonFailure));
      if (op !== 'shared') return this.#answer('result', id, await this.#operations[op]?.(...(value as never[])));
      const answer = this.values.sharing.answer(...(value as [string, Question]));
      this.#answer('result', id, await answer.value, answer.toReference);
    } catch (error) {
      if (call) call.reject(error);
      else this.#answer('error', id, toFailure(error));
    }
  }

  #answer(op: string, id: number, value: unknown, toReference?: ToReference): void {
    if (this.#unanswered.has(id)) this.#send(op, id, value, toReference);
    this.#unanswered.delete(id);
  }

  #send(op: string, id: number, value: unknown, toReference = this.values.toReference): void {
    if (!this.#failure) this.#io.write(pack({ op, id }, value, toReference));
  }
}
