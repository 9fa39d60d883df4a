import type { Outcome, TestStatus } from '../../model/events.ts';
import type { StreamSpec } from '../../model/spec.ts';
import { isFailure } from '../../util/status.ts';
import { clampDelay } from '../../util/waiting.ts';
import { barrierFor } from '../barriers/barriers.ts';
import { OutputTail } from '../commands/output-tail.ts';
import type { Scope } from '../scope/scope.ts';
import type { Task, TaskResult } from '../types/streams.ts';
import { timedOut, Verdict } from '../verdicts/verdict.ts';
import { openPlace, type Place } from './places.ts';

/** What the work of one task is given. */
export interface TaskRun {
  readonly scope: Scope;
  readonly stream: string;
  readonly place: Place;
  readonly synchronized: boolean;
  /** To be awaited between getting ready and doing the work. Starts the task's clock. */
  begin(defaultTimeoutMs?: number): Promise<void>;
  /** Takes the output exactly as it comes. Without it, the result holds the lines that were logged. */
  capture(source: 'stdout' | 'stderr', chunk: Buffer): void;
  /** What goes into the result beside the status. */
  readonly found: { exitStatus?: number; value?: unknown };
}

export interface TaskPlan {
  name: string;
  stream: string;
  spec: StreamSpec;
  /** `<n>-<stream>-<name>`. */
  folder: string;
  timeoutMs: number | undefined;
  expect: 'pass' | 'either' | 'failure';
  lane: (() => Promise<void>) | undefined;
  /** Throws, or gives the outcome of a scope that it ran, unless it passed. */
  perform(run: TaskRun): Promise<Outcome | undefined>;
}

export interface TaskObserver {
  onFailure(task: StreamTask, outcome: Outcome): void;
  /** The test has been given the task's result. */
  onSeen(task: StreamTask): void;
}

const KEPT_BYTES = 16 * 1024 * 1024;

/** One piece of work on one stream. */
export class StreamTask<Value = unknown> implements Task<Value> {
  readonly name: string;
  readonly stream: string;
  /** Its folder under the test's, which is also its name as a party to barriers. */
  readonly path: string;
  /** Unlike `wait`, does not count as the test having seen the result. */
  readonly finished: Promise<TaskResult<Value>>;
  result: TaskResult<Value> | undefined;
  outcome: Outcome | undefined;

  readonly #plan: TaskPlan;
  readonly #observer: TaskObserver;
  readonly #stop = new AbortController();
  readonly #output = { stdout: new OutputTail(KEPT_BYTES), stderr: new OutputTail(KEPT_BYTES) };
  readonly #found: TaskRun['found'] = {};
  #capturesBytes = false;
  #startedAt = Date.now();
  #timer: NodeJS.Timeout | undefined;

  constructor(parent: Scope, plan: TaskPlan, observer: TaskObserver) {
    this.name = plan.name;
    this.stream = plan.stream;
    this.path = parent.task === undefined ? plan.folder : `${parent.task}/${plan.folder}`;
    this.#plan = plan;
    this.#observer = observer;
    this.finished = this.#run(parent);
  }

  get status(): TestStatus | 'RUNNING' {
    return this.result?.status ?? 'RUNNING';
  }

  get done(): boolean {
    return this.result !== undefined;
  }

  get stdout(): string {
    return this.#output.stdout.text();
  }

  get stderr(): string {
    return this.#output.stderr.text();
  }

  get parts(): Task<Value>[] {
    return [this];
  }

  async wait(): Promise<TaskResult<Value>> {
    const result = await this.finished;
    this.#observer.onSeen(this);
    return result;
  }

  stop(): Promise<TaskResult<Value>> {
    this.#stop.abort(new Verdict('INTERRUPTED', 'stopped by the test'));
    return this.wait();
  }

  async #run(parent: Scope): Promise<TaskResult<Value>> {
    const { name, stream, folder, lane } = this.#plan;
    const ids = { test: parent.id, task: this.path };
    const parentSignal = parent.signal;
    parent.emit({ type: 'task-start', ...ids, stream, name });
    let inner: Outcome | undefined;
    const onOutput = (source: 'stdout' | 'stderr', lines: string): void => {
      if (!this.#capturesBytes) this.#output[source].add(Buffer.from(`${lines}\n`));
    };
    const outer = await parent.runChild({ folder, onOutput, signal: this.#stop.signal }, async (scope) => {
      inner = await this.#perform(scope);
    });
    clearTimeout(this.#timer);
    void lane?.();

    const ended = inner && (outer.status === 'PASS' || inner.status === outer.status) ? inner : outer;
    const stopped = ended.status === 'INTERRUPTED' && (this.#stop.signal.aborted || parentSignal.aborted);
    const { outcome, expected } = stopped ? this.#stopped(ended) : this.#judge(ended);
    this.outcome = outcome;
    this.result = this.#resultOf(outcome, expected);
    parent.emit({ type: 'task-end', ...ids, outcome, expected });
    if (!this.result.success) this.#observer.onFailure(this, outcome);
    return this.result;
  }

  async #perform(scope: Scope): Promise<Outcome | undefined> {
    const { stream, spec, lane, timeoutMs, perform } = this.#plan;
    const { signal } = scope;
    scope.remoteGlobals.barrier = barrierFor(scope);
    const place = await openPlace(scope, stream, spec);
    signal.throwIfAborted();
    const begin = async (defaultTimeoutMs?: number): Promise<void> => {
      await lane?.();
      signal.throwIfAborted();
      this.#startedAt = Date.now();
      const limitMs = timeoutMs ?? defaultTimeoutMs;
      if (limitMs === undefined) return;
      const timeOut = (): void => scope.abort(timedOut(limitMs));
      this.#timer = setTimeout(timeOut, clampDelay(limitMs));
    };
    const capture: TaskRun['capture'] = (source, chunk) => {
      this.#capturesBytes = true;
      this.#output[source].add(chunk);
    };
    return perform({ scope, stream, place, synchronized: lane !== undefined, begin, capture, found: this.#found });
  }

  #stopped({ status, whiteboard }: Outcome): { outcome: Outcome; expected: boolean } {
    const reason = this.#stop.signal.aborted ? 'stopped by the test' : 'stopped at the end of the test';
    return { outcome: { status, reason, whiteboard }, expected: true };
  }

  #judge(outcome: Outcome): { outcome: Outcome; expected: boolean } {
    const { expect } = this.#plan;
    if (isFailure(outcome.status)) return { outcome, expected: expect !== 'pass' };
    if (expect !== 'failure') return { outcome, expected: false };
    const reason = `it was expected to fail, but ended as ${outcome.status}`;
    return { outcome: { ...outcome, status: 'FAIL', reason }, expected: false };
  }

  #resultOf({ status, reason, whiteboard = '' }: Outcome, expected: boolean): TaskResult<Value> {
    const result = {
      status,
      ...(reason === undefined ? {} : { reason }),
      success: expected || !isFailure(status),
      stream: this.stream,
      stdout: this.stdout,
      stderr: this.stderr,
      whiteboard,
      ...this.#found,
      startedAt: this.#startedAt,
      durationMs: Date.now() - this.#startedAt,
    };
    // Hidden, so that a result can be logged and turned into JSON.
    return Object.defineProperty(result, 'parts', { value: [result] }) as TaskResult<Value>;
  }
}
