import { clampDelay } from '../../util/waiting.ts';

export type BarrierErrorCode = 'ERR_LAB_BARRIER_TIMEOUT' | 'ERR_LAB_BARRIER_BROKEN' | 'ERR_LAB_BARRIER_USAGE';

export class BarrierError extends Error {
  readonly code: BarrierErrorCode;

  constructor(code: BarrierErrorCode, message: string) {
    super(message);
    this.name = 'BarrierError';
    this.code = code;
  }
}

export const DEFAULT_BARRIER_TIMEOUT_MS = 60_000;

export interface Arrival {
  name: string;
  count: number;
  /** A task's path (`1-vm1-x/2-local-y`), a machine's name, or `test`. */
  party: string;
  value?: unknown;
  timeoutMs?: number | undefined;
}

export interface TaskFailure {
  task: string;
  message: string;
  /** The path of the nested test that started the task, whose parties alone are affected. Empty for the test itself. */
  owner: string;
  /** The tasks that were running at the time. */
  witnesses: string[];
}

interface Waiter {
  arrival: Arrival;
  release(answer: unknown[] | Error): void;
}

export type BarrierListener = (state: { name: string; count: number; arrived: string[] }) => void;

function isWithin(party: string, path: string): boolean {
  return path === '' || party === path || party.startsWith(`${path}/`);
}

function broken(name: string, failure: TaskFailure): BarrierError {
  return new BarrierError('ERR_LAB_BARRIER_BROKEN', `barrier "${name}" is broken: ${failure.message}`);
}

/** Where the parties of a test, and of the tests nested in it, meet. */
export class BarrierHub {
  readonly #waiting = new Map<string, Waiter[]>();
  readonly #failures = new Map<string, TaskFailure & { acknowledged: boolean }>();
  readonly #onChange: BarrierListener;

  constructor(onChange: BarrierListener) {
    this.#onChange = onChange;
  }

  /** Gives the values that were brought, in order of arrival. Aborting withdraws the party. */
  arrive(arrival: Arrival, signal: AbortSignal): Promise<unknown[]> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      this.#admit(arrival);
      const { name, count, timeoutMs = DEFAULT_BARRIER_TIMEOUT_MS } = arrival;
      const timer = setTimeout(() => this.#timeOut(arrival, timeoutMs), clampDelay(timeoutMs));
      const withdraw = (): void => this.#release(name, signal.reason, (other) => other === waiter);
      const waiter: Waiter = {
        arrival,
        release(answer) {
          clearTimeout(timer);
          signal.removeEventListener('abort', withdraw);
          if (Array.isArray(answer)) resolve([...answer]);
          else reject(answer);
        },
      };
      signal.addEventListener('abort', withdraw);
      const waiters = [...(this.#waiting.get(name) ?? []), waiter];
      this.#waiting.set(name, waiters);
      this.#onChange({ name, count, arrived: waiters.map((one) => one.arrival.party) });
      if (waiters.length < count) return;
      const values = waiters.map((one) => one.arrival.value).filter((value) => value !== undefined);
      this.#release(name, values);
    });
  }

  /**
   * Releases those waiting. So that it makes no difference who was quicker, later arrivals are turned away too:
   * the witnesses for good, and everyone else until `acknowledge`.
   */
  fail(failure: TaskFailure): void {
    this.#failures.set(failure.task, { ...failure, acknowledged: false });
    for (const name of [...this.#waiting.keys()]) {
      this.#release(name, broken(name, failure), ({ arrival }) => isWithin(arrival.party, failure.owner));
    }
  }

  /** The test has been told of this task's failure. */
  acknowledge(task: string): void {
    const failure = this.#failures.get(task);
    if (failure) failure.acknowledged = true;
  }

  #admit({ name, count, party, timeoutMs }: Arrival): void {
    const refuse = (message: string): never => {
      throw new BarrierError('ERR_LAB_BARRIER_USAGE', message);
    };
    if (typeof name !== 'string' || name === '') refuse('a barrier needs a name');
    if (!Number.isSafeInteger(count) || count < 1) refuse(`barrier "${name}" needs a count of 1 or more, not ${count}`);
    if (timeoutMs !== undefined && !(timeoutMs >= 0)) refuse(`barrier "${name}" cannot time out after ${timeoutMs} ms`);
    const first = this.#waiting.get(name)?.[0]?.arrival;
    if (first && first.count !== count) {
      refuse(`barrier "${name}" has a count of ${first.count} for ${first.party}, but of ${count} for ${party}`);
    }
    for (const failure of this.#failures.values()) {
      const affected = failure.acknowledged ? failure.witnesses : [failure.owner];
      if (affected.some((path) => isWithin(party, path))) throw broken(name, failure);
    }
  }

  #timeOut({ name, count }: Arrival, timeoutMs: number): void {
    const arrived = (this.#waiting.get(name) ?? []).map((one) => one.arrival.party);
    const message = `barrier "${name}" timed out after ${timeoutMs / 1000} s: ${arrived.length} of ${count} had arrived`;
    this.#release(name, new BarrierError('ERR_LAB_BARRIER_TIMEOUT', `${message} (${arrived.join(', ')})`));
  }

  #release(name: string, answer: unknown[] | Error, chosen: (waiter: Waiter) => boolean = () => true): void {
    const waiters = this.#waiting.get(name) ?? [];
    const leaving = waiters.filter(chosen);
    const staying = waiters.filter((waiter) => !chosen(waiter));
    if (!leaving[0]) return;
    if (staying.length > 0) this.#waiting.set(name, staying);
    else this.#waiting.delete(name);
    for (const waiter of leaving) waiter.release(answer);
    this.#onChange({ name, count: leaving[0].arrival.count, arrived: staying.map((one) => one.arrival.party) });
  }
}
