import { setMaxListeners } from 'node:events';
import type { LabEvent } from '../model/events.ts';

/** Keeps a listener's error out of the code that emits, which must go on to clean up. */
export class Listener {
  /** Aborts with the caller's signal, and with the listener's first error. */
  readonly signal: AbortSignal;
  readonly #failed = new AbortController();
  readonly #listen: ((event: LabEvent) => void) | undefined;

  constructor(listen: ((event: LabEvent) => void) | undefined, signal: AbortSignal | undefined) {
    this.#listen = listen;
    this.signal = AbortSignal.any([this.#failed.signal, ...(signal ? [signal] : [])]);
    setMaxListeners(0, this.signal);
  }

  readonly onEvent = (event: LabEvent): void => {
    try {
      if (!this.#failed.signal.aborted) this.#listen?.(event);
    } catch (error) {
      this.#failed.abort(error);
    }
  };

  throwIfFailed(): void {
    this.#failed.signal.throwIfAborted();
  }
}
