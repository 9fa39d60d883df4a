import { setTimeout as sleep } from 'node:timers/promises';

export interface Deadline {
  timeoutMs: number;
  /** Makes the error for a time-out, so that it can say what was last seen. */
  onTimeout: () => Error;
  signal?: AbortSignal | undefined;
}

/** A timer with a longer delay overflows, and fires at once. */
export function clampDelay(ms: number): number {
  return Math.min(ms, 2 ** 31 - 1);
}

/** Settles as `work` does, unless the deadline passes or the signal aborts first. */
export function within<T>(work: Promise<T>, { timeoutMs, onTimeout, signal }: Deadline): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const fail = (error: unknown): void => {
      release();
      reject(error);
    };
    const onAbort = (): void => fail(signal?.reason);
    const timer = setTimeout(() => fail(onTimeout()), clampDelay(timeoutMs));
    const release = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', onAbort);
    };
    signal?.addEventListener('abort', onAbort);
    work.then((value) => {
      release();
      resolve(value);
    }, fail);
    if (signal?.aborted) onAbort();
  });
}

/** Calls `attempt` until it gives something other than undefined. For conditions that raise no event. */
export async function poll<T>(attempt: () => Promise<T | undefined>, deadline: Deadline): Promise<T> {
  const stop = new AbortController();
  const loop = async (): Promise<T> => {
    for (let pauseMs = 5; ; pauseMs = Math.min(pauseMs * 1.5, 250)) {
      const value = await attempt();
      if (value !== undefined) return value;
      await sleep(pauseMs, undefined, { signal: stop.signal });
    }
  };
  try {
    return await within(loop(), deadline);
  } finally {
    stop.abort();
  }
}

/** Like Promise.all, but lets everything finish before it throws, so that clean-up finds nothing half-made. */
export async function allFinished<T>(work: Iterable<Promise<T>>): Promise<T[]> {
  const all = [...work];
  const failures: unknown[] = [];
  await Promise.all(all.map((one) => one.catch((error: unknown) => failures.push(error))));
  if (failures.length > 0) throw failures[0];
  return Promise.all(all);
}
