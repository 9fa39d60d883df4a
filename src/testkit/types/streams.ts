import type { TestStatus } from '../../model/events.ts';
import type { Command, Duration } from './machine.ts';

export interface BarrierOptions<Value> {
  /** Default: one minute. */
  timeout?: Duration;
  /** Handed to every party: any JSON data. */
  value?: Value;
}

/**
 * Waits until `count` parties have arrived at `name`, and gives the values that they brought, in order of arrival.
 * It rejects with the code ERR_LAB_BARRIER_TIMEOUT when any party's time-out passes, ERR_LAB_BARRIER_BROKEN when a task
 * has failed, and ERR_LAB_BARRIER_USAGE when `count` is not that of the parties who already wait.
 */
export type Barrier = <Value = string>(
  name: string,
  count: number,
  options?: BarrierOptions<Value>,
) => Promise<Value[]>;

/** What a function gets when it runs on a stream. */
export interface TaskContext {
  /** The name of the stream. */
  stream: string;
  /** The stream's view of the test's parameters, with the task's own on top. */
  params: Record<string, string>;
  barrier: Barrier;
}

/** A test of the lab, as `streams.resolve` found it. If it has only one machine, its roles name the stream that it runs on. */
export interface NestedTest {
  readonly kind: 'test';
  readonly name: string;
  readonly params: Readonly<Record<string, string>>;
}

/** A shell string, an argv array, a function that runs on the stream, or a test. */
export type Work<Value = unknown> = Command | ((context: TaskContext) => Value | Promise<Value>) | NestedTest;

export interface WorkOptions {
  /** Names the task in logs and folders. Default: the program's, function's or test's name. */
  name?: string;
  /** On top of the test's. A command gets them as environment variables. */
  params?: Record<string, string | number | boolean>;
  /** Counted from when the work begins. The task is then INTERRUPTED. */
  timeout?: Duration;
  /** A failure is expected: it breaks no barrier, and `wait` and `success` pass over it. */
  mayFail?: boolean;
  /** As `mayFail`, and passing is a FAIL. */
  mustFail?: boolean;
  /** Holds each part back until all are ready, then starts them together. A part that cannot get ready fails alone. */
  synchronized?: boolean;
}

export interface TaskResult<Value = unknown> {
  /** Of several parts, the worst. */
  status: TestStatus;
  reason?: string;
  /** No part failed, or only as expected. */
  success: boolean;
  stream: string;
  /** The last 16 MiB; the task's folder has it all. Of several parts, one after the other. */
  stdout: string;
  stderr: string;
  whiteboard: string;
  /** A command's exit status. */
  exitStatus?: number;
  /** What a function returned. */
  value?: Value;
  /** When the work began, in milliseconds since the epoch. */
  startedAt: number;
  durationMs: number;
  /** One result for each stream that the work ran on, in the selection's order. */
  readonly parts: readonly TaskResult<Value>[];
}

export interface Task<Value = unknown> {
  readonly name: string;
  readonly stream: string;
  readonly status: TestStatus | 'RUNNING';
  readonly done: boolean;
  /** What it has printed so far. */
  readonly stdout: string;
  readonly stderr: string;
  /** One task for each stream that the work runs on. */
  readonly parts: readonly Task<Value>[];
  /** Never throws for the task's failure: look at `status` or `success`. */
  wait(): Promise<TaskResult<Value>>;
  /** Ends the work and all that it started. It is then INTERRUPTED, which does not count as a failure. */
  stop(): Promise<TaskResult<Value>>;
}

export interface StreamWaitOptions {
  /** Only waits, and does not throw for failed tasks. */
  ignoreErrors?: boolean;
}

/** One place where work runs, or a selection of them. Iterating gives each by itself. */
export interface Stream extends Iterable<Stream> {
  readonly name: string;
  readonly names: readonly string[];
  /** Counts streams whether or not they have started, which they do on first use. */
  readonly size: number;
  /** No task has failed here so far, other than as expected. */
  readonly success: boolean;
  run<Value = unknown>(work: Work<Value>, options?: WorkOptions): Promise<TaskResult<Value>>;
  start<Value = unknown>(work: Work<Value>, options?: WorkOptions): Task<Value>;
  /** Waits for every task here, and throws one error that lists the failures. */
  wait(options?: StreamWaitOptions): Promise<TaskResult[]>;
}

/** What may stand under `streams:` in a lab file. */
export type StreamDeclaration = string | Record<string, unknown>;

/** Every stream of the test: its machines, then those declared. */
export interface Streams extends Stream {
  /** By the name of a machine, role or stream, or by index. An unknown name throws, unless a stream is named `default`. */
  get(nameOrIndex: string | number): Stream;
  /** By names, indexes, patterns (`client*`, a RegExp) and ranges (`'1:3'`, without its end). Throws if none fits. */
  select(which: string | RegExp | readonly (string | number | RegExp)[]): Stream;
  /** By a range of indexes, as for `Array.slice`. */
  select(start: number, end?: number): Stream;
  add(name: string, declaration: StreamDeclaration): Stream;
  /** Finds exactly one test of the lab, to be run on a stream. Await it to learn at once of a wrong name. */
  resolve(name: string, params?: WorkOptions['params']): NestedTest & Promise<NestedTest>;
}
