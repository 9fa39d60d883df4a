import type { Writable } from 'node:stream';
import type { LabControl } from '../../control/lab-control.ts';
import type { Emit, Outcome } from '../../model/events.ts';
import type { Params } from '../../model/spec.ts';
import type { TestCase } from '../../model/test-case.ts';
import type { Compiler } from '../compile/types.ts';
import type { Machine } from '../types/machine.ts';
import type { ParamView } from './params.ts';

export type CleanUp = () => unknown;

/** What every scope of one run of a test has in common. */
export interface ScopeHost {
  readonly lab: LabControl;
  /** The folder of the lab file. */
  readonly labDir: string;
  /** The TestRef's id, which events carry as `test`. */
  readonly id: string;
  readonly copy: string;
  readonly emit: Emit;
  readonly compiler: Compiler;
  resolveTest(name: string, params: Params): Promise<TestCase>;
}

/** A running test, or one task inside it: a life span with a log, a folder, a signal and clean-ups of its own. */
export interface Scope extends ScopeHost {
  readonly root: Scope;
  readonly parent: Scope | undefined;
  /** The folder under the test's, as events carry it: `1-vm1-x/2-local-y`. The test itself has none. */
  readonly task: string | undefined;
  readonly test: TestCase;
  /** The machine that steps without `on` act on, and `t.machine`. */
  readonly subject: string | undefined;
  readonly params: ParamView;
  /** Their sessions, processes and log lines belong to this scope. */
  readonly machines: Readonly<Record<string, Machine>>;
  /** Aborts when the work is over, however it ended. Clean-ups then see a fresh signal, so read it at each use. */
  readonly signal: AbortSignal;
  /** Made on first read. */
  readonly outputDir: string;
  /** Globals of the remote code that this scope runs; functions call back. Starts as a copy of the parent's. */
  readonly remoteGlobals: Record<string, unknown>;
  whiteboard: string;
  log(text: string): void;
  /** Turns bytes into log events of whole lines, in bounded memory. A last unfinished line comes when it is ended. */
  output(source: 'log' | 'stdout' | 'stderr', prefix?: string): Writable;
  /** Turns a PASS into a WARN. */
  warn(reason: string): void;
  /** Ends the scope at once, as if its work had thrown `error`. */
  abort(error: unknown): void;
  /** Clean-ups run last first, also after a time-out, and each whether or not another failed. */
  defer(cleanUp: CleanUp): void;
  /** Like `defer`, but after all of those: for shells and processes, which a user's clean-up may still need. */
  release(cleanUp: CleanUp): void;
  /** Calls `make` once for this scope. What a whole test shares goes through `scope.root.once`. */
  once<T>(make: (scope: Scope) => T): T;
  /**
   * Runs `work` in a child scope, cleans that up, and tells how it went. Never rejects, and emits no task events.
   * A scope that ends interrupts its children and waits for their clean-ups before it runs its own.
   */
  runChild(options: ChildOptions, work: (child: Scope) => unknown): Promise<Outcome>;
  /** Runs this scope's test: its steps, then its module. A nested test is `runChild({ test, … }, (c) => c.runTest())`. */
  runTest(): Promise<void>;
}

export interface ChildOptions {
  /** One path segment, `<n>-<stream>-<name>`. Without it the child logs and writes where its parent does. */
  folder?: string | undefined;
  /** The default, here and for `test` and `subject`, is the parent's. The child's machines are made from it. */
  lab?: LabControl | undefined;
  test?: TestCase | undefined;
  subject?: string | undefined;
  /** Gives INTERRUPTED, as `signal` does. */
  timeoutMs?: number | undefined;
  signal?: AbortSignal | undefined;
  /** Hears the lines that the child and its descendants print, without the last line end. */
  onOutput?: (source: 'stdout' | 'stderr', text: string) => void;
}
