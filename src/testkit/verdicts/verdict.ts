import type { Failure, TestStatus } from '../../model/events.ts';

export interface VerdictOptions {
  /** The place to show, where that is not a frame of the stack: a step, or a syntax error. */
  at?: { file: string; line: number } | undefined;
  failure?: Failure | undefined;
}

/** Thrown to end a test, or a task, with a given status. */
export class Verdict extends Error {
  readonly status: TestStatus;
  readonly options: VerdictOptions;

  constructor(status: TestStatus, reason: string, options: VerdictOptions = {}) {
    super(reason);
    this.name = `Test${status[0]}${status.slice(1).toLowerCase()}`;
    this.status = status;
    this.options = options;
  }
}

export function timedOut(timeoutMs: number): Verdict {
  return new Verdict('INTERRUPTED', `timed out after ${timeoutMs / 1000} s`);
}

/** What an aborted signal means for a test. */
export function interruption(signal: AbortSignal): Verdict {
  const reason: unknown = signal.reason;
  if (reason instanceof Verdict && reason.status === 'INTERRUPTED') return reason;
  if (reason instanceof Error && reason.name !== 'AbortError') return new Verdict('INTERRUPTED', reason.message);
  return new Verdict('INTERRUPTED', typeof reason === 'string' ? reason : 'interrupted');
}
