import { setMaxListeners } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Writable } from 'node:stream';
import type { LabControl } from '../../control/lab-control.ts';
import type { Emit, Outcome } from '../../model/events.ts';
import type { TestCase } from '../../model/test-case.ts';
import { lineSink, lineSplitter } from '../../util/lines.ts';
import { isFailure } from '../../util/status.ts';
import { clampDelay, within } from '../../util/waiting.ts';
import type { Compiler } from '../compile/types.ts';
import { createMachine } from '../machine/machine.ts';
import { ParamView } from '../scope/params.ts';
import type { ChildOptions, CleanUp, Scope, ScopeHost } from '../scope/scope.ts';
import type { Machine } from '../types/machine.ts';
import { outcomeOf, shorten } from '../verdicts/outcome.ts';
import { interruption, timedOut, Verdict } from '../verdicts/verdict.ts';

/** For all the clean-ups of one scope together. */
export const CLEAN_UP_MS = 30_000;
/** What each clean-up still gets when an earlier one used up the time. */
const LAST_CHANCE_MS = 1000;

export interface ScopeOptions extends ScopeHost {
  test: TestCase;
  subject?: string | undefined;
  outputDir: string;
  /** Runs a scope's test. */
  runTest(scope: Scope): Promise<void>;
  /** Called when the test itself has failed, while its processes and faults are still there. Never rejects. */
  onFailure?: (() => Promise<void>) | undefined;
  /** Wraps the work of child scopes, so that a process can tell whose code is printing or throwing. */
  enter?: <T>(scope: RunningScope, work: () => T) => T;
}

export class RunningScope implements Scope {
  readonly lab: LabControl;
  readonly labDir: string;
  readonly id: string;
  readonly copy: string;
  readonly emit: Emit;
  readonly compiler: Compiler;
  readonly resolveTest: ScopeHost['resolveTest'];
  readonly root: Scope;
  readonly parent: RunningScope | undefined;
  readonly task: string | undefined;
  readonly test: TestCase;
  readonly subject: string | undefined;
  readonly params: ParamView;
  readonly remoteGlobals: Record<string, unknown>;
  whiteboard = '';

  readonly #options: ScopeOptions;
  readonly #made = new Map<unknown, unknown>();
  readonly #children = new Set<Promise<Outcome>>();
  readonly #cleanUps: CleanUp[] = [];
  readonly #releases: CleanUp[] = [];
  readonly #warnings: string[] = [];
  #controller = newController();
  #abort: (error: unknown) => void = () => {};

  constructor(options: ScopeOptions, parent?: RunningScope, task?: string) {
    this.#options = options;
    this.lab = options.lab;
    this.labDir = options.labDir;
    this.id = options.id;
    this.copy = options.copy;
    this.emit = options.emit;
    this.compiler = options.compiler;
    this.resolveTest = options.resolveTest;
    this.test = options.test;
    this.subject = options.subject;
    this.root = parent?.root ?? this;
    this.parent = parent;
    this.task = task;
    this.params = parent?.test === options.test ? parent.params : new ParamView(options.test.params);
    this.remoteGlobals = { ...parent?.remoteGlobals };
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get machines(): Readonly<Record<string, Machine>> {
    return this.once(createMachines);
  }

  get outputDir(): string {
    mkdirSync(this.#options.outputDir, { recursive: true });
    return this.#options.outputDir;
  }

  log(text: string): void {
    lineSplitter((lines) => this.#emitLines('log', lines)).write(`${text}\n`);
  }

  output(source: 'log' | 'stdout' | 'stderr', prefix = ''): Writable {
    return lineSink((lines) =>
      this.#emitLines(source, prefix ? prefix + lines.split('\n').join(`\n${prefix}`) : lines),
    );
  }

  warn(reason: string): void {
    this.#warnings.push(reason);
    this.log(`warning: ${reason}`);
  }

  abort(error: unknown): void {
    this.#abort(error);
  }

  defer(cleanUp: CleanUp): void {
    this.#cleanUps.push(cleanUp);
  }

  release(cleanUp: CleanUp): void {
    this.#releases.push(cleanUp);
  }

  once<T>(make: (scope: Scope) => T): T {
    if (!this.#made.has(make)) this.#made.set(make, make(this));
    return this.#made.get(make) as T;
  }

  runTest(): Promise<void> {
    return this.#options.runTest(this);
  }

  runChild(options: ChildOptions, work: (child: Scope) => unknown): Promise<Outcome> {
    const { folder, lab = this.lab, test = this.test, subject = this.subject } = options;
    const outputDir = folder ? join(this.#options.outputDir, '..', folder, 'data') : this.#options.outputDir;
    const task = folder && this.task ? `${this.task}/${folder}` : (folder ?? this.task);
    const emit: Emit = (event) => {
      if (event.type === 'log' && event.source !== 'log') options.onOutput?.(event.source, event.text);
      this.emit(event);
    };
    const child = new RunningScope({ ...this.#options, emit, lab, test, subject, outputDir }, this, task);
    const run = (): Promise<Outcome> => child.run(work, options.timeoutMs, [this.signal, options.signal]);
    const outcome = this.#options.enter?.(child, run) ?? run();
    this.#children.add(outcome);
    return outcome.finally(() => this.#children.delete(outcome));
  }

  /** Does the work and then the clean-ups. Never rejects. */
  async run(
    work: (scope: Scope) => unknown,
    timeoutMs: number | undefined,
    signals: readonly (AbortSignal | undefined)[],
  ): Promise<Outcome> {
    let outcome = await this.#attempt(work, timeoutMs, signals);
    if (!this.parent && isFailure(outcome.status)) await this.#options.onFailure?.();
    const ended = new Verdict('INTERRUPTED', `the ${this.parent ? 'task' : 'test'} has ended`);
    const reason = outcome.status === 'INTERRUPTED' ? new Verdict('INTERRUPTED', outcome.reason ?? '') : ended;
    const onLateError = (error: unknown): void => {
      // Calls that nobody awaited reject with the reason of the abort.
      if (error instanceof Verdict && error.status === 'INTERRUPTED') return;
      const late = outcomeOf(error);
      if (late.reason === outcome.reason) return;
      this.log(`clean-up failed: ${late.reason}`);
      if (isFailure(late.status) && !isFailure(outcome.status))
        outcome = { ...late, reason: `in clean-up: ${late.reason}` };
    };
    this.#abort = onLateError;
    this.#controller.abort(reason);
    await Promise.all(this.#children);
    await this.#cleanUp(onLateError, ended);
    this.#abort = (error) => {
      if (outcome.status !== 'INTERRUPTED' && !(error instanceof Verdict)) this.parent?.abort(error);
    };
    if (outcome.status === 'PASS' && this.#warnings.length > 0)
      outcome = { status: 'WARN', reason: shorten(this.#warnings.join('; ')) };
    return this.whiteboard ? { ...outcome, whiteboard: this.whiteboard } : outcome;
  }

  #attempt(
    work: (scope: Scope) => unknown,
    timeoutMs: number | undefined,
    signals: readonly (AbortSignal | undefined)[],
  ): Promise<Outcome> {
    const listening = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    return new Promise<Outcome>((resolve) => {
      this.#abort = (error) => resolve(outcomeOf(error));
      for (const signal of signals) {
        if (signal?.aborted) return this.abort(interruption(signal));
        signal?.addEventListener('abort', () => this.abort(interruption(signal)), { signal: listening.signal });
      }
      if (timeoutMs !== undefined) timer = setTimeout(() => this.abort(timedOut(timeoutMs)), clampDelay(timeoutMs));
      (async () => work(this))().then(() => resolve({ status: 'PASS' }), this.#abort);
    }).finally(() => {
      clearTimeout(timer);
      listening.abort();
    });
  }

  async #cleanUp(onError: (error: unknown) => void, ended: Verdict): Promise<void> {
    const deadline = performance.now() + CLEAN_UP_MS;
    const onTimeout = (): Error => new Error(`a clean-up did not finish within ${CLEAN_UP_MS / 1000} s`);
    for (;;) {
      const cleanUp = this.#cleanUps.pop() ?? this.#releases.pop();
      if (!cleanUp) break;
      if (this.signal.aborted) this.#controller = newController();
      const timeoutMs = Math.max(deadline - performance.now(), LAST_CHANCE_MS);
      await within((async () => cleanUp())(), { timeoutMs, onTimeout }).catch((error: unknown) => {
        onError(error);
        // Frees the session that a stuck clean-up may hold.
        this.#controller.abort(ended);
      });
    }
    this.#controller.abort(ended);
    await Promise.all(this.#children);
  }

  #emitLines(source: 'log' | 'stdout' | 'stderr', text: string): void {
    this.emit({ type: 'log', test: this.id, ...(this.task !== undefined && { task: this.task }), source, text });
  }
}

function newController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

function createMachines(scope: Scope): Record<string, Machine> {
  return Object.fromEntries(scope.lab.machines.map(({ name }) => [name, createMachine(scope, name)]));
}
