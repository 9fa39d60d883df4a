import type { Emit, EventBody, Outcome, TaskStage } from '../model/events.ts';
import { EXIT_SETUP, EXIT_TEST_FAILED } from '../util/errors.ts';
import { isFailure } from '../util/status.ts';

type TestEnd = Omit<Extract<EventBody, { type: 'test-end' }>, 'type' | 'test'>;

export function isPass({ status }: Outcome): boolean {
  return status === 'PASS' || status === 'WARN';
}

/** Reports each test's progress, and keeps what the exit status follows from. A rerun replaces the earlier entry. */
export class TestTracker {
  readonly #emit: Emit;
  readonly #attempts = new Map<string, number>();
  readonly #open = new Set<string>();
  readonly #failed = new Set<string>();
  readonly #notSetUp = new Set<string>();

  constructor(emit: Emit) {
    this.#emit = emit;
  }

  get exitStatus(): number {
    if (this.#notSetUp.size > 0) return EXIT_SETUP;
    return this.#failed.size > 0 ? EXIT_TEST_FAILED : 0;
  }

  /** Begins the next attempt. */
  request(test: string): void {
    this.#attempts.set(test, (this.#attempts.get(test) ?? 0) + 1);
    this.#open.add(test);
    this.stage(test, 'requested');
  }

  stage(test: string, stage: TaskStage, copy?: string): void {
    this.#emit({ type: 'test-stage', test, stage, attempt: this.#attempts.get(test) ?? 1, copy });
  }

  end(test: string, end: TestEnd, setupFailed: boolean): void {
    this.#open.delete(test);
    this.#failed[isFailure(end.outcome.status) ? 'add' : 'delete'](test);
    this.#notSetUp[setupFailed ? 'add' : 'delete'](test);
    this.#emit({ type: 'test-end', test, ...end });
  }

  /** For a test that passed, and whose machines could then not be saved. */
  failSetUp(test: string): void {
    this.#notSetUp.add(test);
  }

  discard(test: string, reason: string, setupFailed = false): void {
    this.stage(test, 'discarded');
    const outcome: Outcome = { status: 'SKIP', reason };
    this.end(test, { outcome, startedAt: Date.now(), durationMs: 0, attempts: 0, flaky: false }, setupFailed);
  }

  /** Ends every test that was requested and never got to run. */
  discardRest(reason: string, setupFailed: boolean): void {
    for (const test of this.#open) this.discard(test, reason, setupFailed);
  }

  /** For a test that the lab file no longer has. */
  forget(test: string): void {
    this.#failed.delete(test);
    this.#notSetUp.delete(test);
  }
}
