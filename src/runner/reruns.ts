import type { TestRef } from '../model/events.ts';
import type { Settings } from '../settings/types.ts';
import { LabError, messageOf } from '../util/errors.ts';
import { shortPath } from '../util/problems.ts';
import type { EventBus } from './event-bus.ts';
import { type JobPlan, planJob } from './job-plan.ts';
import type { PlannedTest } from './plan.ts';
import type { TestTracker } from './test-tracker.ts';
import type { LabWatcher } from './watch.ts';

export interface RerunsOptions {
  bus: EventBus;
  tracker: TestTracker;
  signal: AbortSignal;
}

/** The rounds after a job's first: those that are asked for, and those that changed files call for. */
export class Reruns {
  /** Resolves when the job is told to end. */
  readonly ended: Promise<void>;
  readonly #settings: Settings;
  readonly #options: RerunsOptions;
  /** By full name; a repeated test has several. A test keeps its id for the whole job, whatever is edited. */
  readonly #refs = new Map<string, TestRef[]>();
  readonly #requested = new Set<string>();
  readonly #changed = new Set<string>();
  #plan: JobPlan;
  #lastNumber: number;
  #watcher: LabWatcher | undefined;
  #wake = (): void => {};

  constructor(plan: JobPlan, settings: Settings, options: RerunsOptions) {
    this.#plan = plan;
    this.#settings = { ...settings, rebuild: [] };
    this.#options = options;
    this.#lastNumber = plan.totalTests;
    for (const { ref } of plan.tests) this.#remember(ref);
    this.ended = new Promise((resolve) => options.signal.addEventListener('abort', () => resolve()));
  }

  async start(): Promise<void> {
    if (!this.#settings.watch) return;
    const { LabWatcher } = await import('./watch.ts');
    this.#watcher = new LabWatcher(this.#settings.resultsDir, this.#options.bus.emit, (paths) => {
      for (const path of paths) this.#changed.add(path);
      this.#wake();
    });
    await this.#watcher.follow(this.#plan, []);
  }

  request(tests: readonly string[]): void {
    for (const test of tests) this.#requested.add(test);
    this.#wake();
  }

  /** Waits until there is something to run. Undefined once the job is told to end. */
  async next(): Promise<{ plan: JobPlan; tests: PlannedTest[] } | undefined> {
    const { signal, bus } = this.#options;
    if (this.#watcher && !signal.aborted) bus.emit({ type: 'notice', level: 'info', text: 'watching for changes' });
    // Nothing else may be left to keep the process alive.
    const keepAlive = setInterval(() => {}, 2 ** 30);
    try {
      while (!signal.aborted) {
        if (this.#requested.size + this.#changed.size === 0) {
          await Promise.race([this.ended, new Promise<void>((resolve) => this.#onWake(resolve))]);
          continue;
        }
        const tests = await this.#replan();
        if (tests && !signal.aborted) return { plan: this.#plan, tests };
      }
      return undefined;
    } finally {
      clearInterval(keepAlive);
    }
  }

  async close(): Promise<void> {
    await this.#watcher?.close();
  }

  #onWake(wake: () => void): void {
    this.#wake = wake;
  }

  /** Every round reads the lab anew, so that a rerun sees what was edited. */
  async #replan(): Promise<PlannedTest[] | undefined> {
    const { emit } = this.#options.bus;
    const [requested, changed] = [new Set(this.#requested), [...this.#changed]];
    this.#requested.clear();
    this.#changed.clear();
    try {
      const { loadLab } = await import('../spec/load.ts');
      const { lab } = this.#plan;
      const plan = await planJob(lab.file === undefined ? lab : await loadLab(lab.file), this.#settings, emit);
      this.#adopt(plan);
      const affected = (await this.#watcher?.follow(plan, changed)) ?? new Set();
      const tests = plan.tests.filter((test) => requested.has(test.ref.id) || affected.has(test));
      const isCheck = plan.totalTests === 0 && changed.includes(lab.file ?? '');
      if (tests.length === 0 && !isCheck) return undefined;
      if (changed.length > 0) emit({ type: 'notice', level: 'info', text: describeChange(changed) });
      return tests;
    } catch (error) {
      const remedy = error instanceof LabError ? error.remedy : undefined;
      emit({ type: 'notice', level: 'error', text: messageOf(error), remedy });
      return undefined;
    }
  }

  #adopt(plan: JobPlan): void {
    const { bus, tracker } = this.#options;
    const seen = new Map<string, number>();
    const added: TestRef[] = [];
    plan.tests = plan.tests.flatMap((planned) => {
      const { name, fullName } = planned.ref;
      const occurrence = seen.get(fullName) ?? 0;
      seen.set(fullName, occurrence + 1);
      const known = this.#refs.get(fullName)?.[occurrence];
      if (known) return { ...planned, ref: known };
      if (!this.#watcher) return [];
      const ref = { id: `${++this.#lastNumber}-${name}`, name, fullName };
      this.#remember(ref);
      added.push(ref);
      return { ...planned, ref };
    });
    bus.planned(added);
    for (const { ref } of this.#plan.tests) if (!seen.has(ref.fullName)) tracker.forget(ref.id);
    this.#plan = plan;
  }

  #remember(ref: TestRef): void {
    if (!this.#refs.get(ref.fullName)?.push(ref)) this.#refs.set(ref.fullName, [ref]);
  }
}

function describeChange([first = '', ...others]: readonly string[]): string {
  return `${shortPath(first)}${others.length > 0 ? ` and ${others.length} more` : ''} changed`;
}
