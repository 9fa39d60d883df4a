import { setMaxListeners } from 'node:events';
import type { Emit, Reporter, TestRef } from '../model/events.ts';
import type { LabSpec } from '../model/spec.ts';
import { openResults, type Results } from '../report/results-dir.ts';
import type { Settings } from '../settings/types.ts';
import { EXIT_SETUP, EXIT_TEST_FAILED, LabError, messageOf, UsageError } from '../util/errors.ts';
import { clampDelay } from '../util/waiting.ts';
import { formatDuration, headline } from '../util/words.ts';
import type { Controls } from './controls.ts';
import { EventBus } from './event-bus.ts';
import { jobControls } from './job-controls.ts';
import { type JobPlan, planJob } from './job-plan.ts';
import { LabAccess } from './lab-access.ts';
import type { LabProvider } from './lab-provider.ts';
import type { PlannedTest } from './plan.ts';
import type { Reruns } from './reruns.ts';
import { openRestoringProvider, type ProviderOptions } from './restoring-provider.ts';
import { TestRun } from './test-run.ts';
import { TestTracker } from './test-tracker.ts';

const EXIT_STOPPED = 130;
const NO_TESTS = 'none of the selected tests falls to this job';

export interface JobOptions {
  /** The lab as the user named it, for the commands that rerun tests. */
  target: string;
  signal: AbortSignal;
  /** The caller closes them. The results folder is the job's own business. */
  reporters: readonly Reporter[];
  /** The job stays after its tests, for reruns and shells, until `controls.stop`. */
  interactive?: boolean;
  /** Narrows the selection without changing ids. */
  include?(test: TestRef): boolean;
  /** Runs the tests there, instead of on machines restored for each. */
  openProvider?(options: ProviderOptions): Promise<LabProvider>;
  /** Runs the tests in place of this process, and ends each in the tracker. */
  delegate?(work: TestRunWork): Promise<void>;
}

export interface TestRunWork {
  plan: JobPlan;
  tests: PlannedTest[];
  settings: Settings;
  controller: AbortController;
  results: Results;
  tracker: TestTracker;
  emit: Emit;
}

export interface JobOutcome {
  exitStatus: number;
  /** The job's own folder. */
  resultsDir: string;
}

/** `done` rejects for bad usage, before any event, and when results cannot be written. All else is told by events. */
export function startJob(
  lab: LabSpec,
  settings: Settings,
  options: JobOptions,
): { controls: Controls; done: Promise<JobOutcome> } {
  const job = new JobRunner(settings, options);
  const done = job.run(lab);
  const stop = async (): Promise<void> => {
    job.stop();
    await done.catch(() => {});
  };
  return {
    controls: jobControls({ access: () => job.access, rerun: (ids) => job.reruns?.request(ids), stop }),
    done,
  };
}

class JobRunner {
  access: LabAccess | undefined;
  reruns: Reruns | undefined;
  readonly #settings: Settings;
  readonly #options: JobOptions;
  readonly #bus: EventBus;
  readonly #tracker: TestTracker;
  readonly #ending = new AbortController();
  #unlinkRun = (): void => {};

  constructor(settings: Settings, options: JobOptions) {
    this.#settings = settings;
    this.#options = options;
    this.#bus = new EventBus(options.reporters);
    this.#tracker = new TestTracker(this.#bus.emit);
  }

  stop(): void {
    this.#ending.abort(new LabError('ERR_LAB_INTERRUPTED', EXIT_STOPPED, 'the job was stopped'));
  }

  async run(lab: LabSpec): Promise<JobOutcome> {
    const { signal, target, include, openProvider } = this.#options;
    const bus = this.#bus;
    const plan = await planJob(lab, this.#settings, bus.emit);
    if (include && plan.tests.length > 0) {
      plan.tests = plan.tests.filter(({ ref }) => include(ref));
      if (plan.tests.length === 0) throw new UsageError(`${lab.name} has none of the tests that were asked for`);
    }
    signal.throwIfAborted();
    const results = await openResults(this.#settings.resultsDir);
    const unlinks = [follow(signal, this.#ending), follow(results.broken, this.#ending)];
    try {
      bus.add(results);
      const { id, dir: resultsDir } = results;
      const onDetached = openProvider && true;
      bus.start(plan, this.#settings, { id, target, resultsDir, totalTests: plan.totalTests, onDetached });
      bus.planned(plan.tests.map(({ ref }) => ref));
      return { exitStatus: await this.#runUntilDone(plan, results), resultsDir };
    } finally {
      for (const unlink of unlinks) unlink();
      await this.reruns?.close();
      await this.#closeAccess();
      await results.close();
    }
  }

  async #runUntilDone(plan: JobPlan, results: Results): Promise<number> {
    const { signal } = this.#ending;
    if (this.#options.interactive || this.#settings.watch) {
      const { Reruns } = await import('./reruns.ts');
      this.reruns = new Reruns(plan, this.#settings, { bus: this.#bus, tracker: this.#tracker, signal });
      await this.reruns.start();
    }
    let exitStatus = await this.#runTests(plan, plan.tests, this.#settings, results);
    for (let next = await this.reruns?.next(); next; next = await this.reruns?.next()) {
      await Promise.race([this.access?.unused(), this.reruns?.ended]);
      await this.#closeAccess();
      exitStatus = await this.#runTests(next.plan, next.tests, { ...this.#settings, rebuild: [] }, results);
    }
    return exitStatus;
  }

  async #runTests(plan: JobPlan, tests: PlannedTest[], settings: Settings, results: Results): Promise<number> {
    const { emit } = this.#bus;
    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    // It stays linked after the tests, so that the end of the job also ends what the dashboard started.
    this.#unlinkRun();
    this.#unlinkRun = follow(this.#ending.signal, controller);
    const timer = startJobTimer(settings.jobTimeout, controller);
    for (const { ref } of tests) this.#tracker.request(ref.id);
    const work = { plan, tests, settings, controller, results, tracker: this.#tracker, emit };
    let failure: unknown;
    try {
      if (tests.length === 0 && plan.totalTests > 0) emit({ type: 'notice', level: 'info', text: NO_TESTS });
      else if (this.#options.delegate) await this.#options.delegate(work);
      else await this.#work(work);
    } catch (error) {
      failure = error;
    }
    clearTimeout(timer);
    if (controller.signal.aborted) failure = controller.signal.reason;
    const status = failure === undefined ? 0 : failure instanceof LabError ? failure.exitStatus : EXIT_SETUP;
    // Whoever ended the job from outside knows why.
    if (failure !== undefined && !this.#ending.signal.aborted) {
      const remedy = failure instanceof LabError ? failure.remedy : undefined;
      emit({ type: 'notice', level: 'error', text: messageOf(failure), remedy });
    }
    this.#tracker.discardRest(`not run: ${headline(messageOf(failure))}`, status === EXIT_SETUP);
    if (!this.#options.interactive || controller.signal.aborted) {
      emit({ type: 'phase', phase: 'clean-up' });
      await this.#closeAccess();
    }
    const exitStatus =
      status === 0 || status === EXIT_TEST_FAILED ? Math.max(status, this.#tracker.exitStatus) : status;
    emit({ type: 'job-end', exitStatus });
    return exitStatus;
  }

  async #work({ plan, tests, settings, controller, results, tracker, emit }: TestRunWork): Promise<void> {
    const { openProvider, interactive = false } = this.#options;
    const keepOnFailure = settings.keepOnFailure && !openProvider;
    const providerOptions = { emit, signal: controller.signal, keepable: keepOnFailure };
    const provider = await (openProvider
      ? openProvider(providerOptions)
      : openRestoringProvider(plan, settings, providerOptions));
    const access = new LabAccess({
      provider,
      tests: plan.tests,
      emit,
      interactive,
      keepOnFailure,
      publish: !openProvider,
    });
    this.access = access;
    const round = new TestRun({
      plan,
      provider,
      settings,
      emit,
      controller,
      tracker,
      spareCopies: interactive ? 1 : 0,
      testDir: results.testDir,
      attend: access.attend,
      onFailure: access.onFailure,
    });
    await (tests.length > 0 ? round.run(tests) : round.check());
    if (!controller.signal.aborted) await provider.share();
  }

  async #closeAccess(): Promise<void> {
    const provider = this.access?.provider;
    this.access = undefined;
    await provider?.close();
  }
}

/** Aborts `controller` along with `signal`, until the function that it gives is called. */
function follow(signal: AbortSignal, controller: AbortController): () => void {
  const abort = (): void => {
    const { reason } = signal;
    const isOurs = reason instanceof LabError;
    controller.abort(isOurs ? reason : new LabError('ERR_LAB_INTERRUPTED', EXIT_STOPPED, messageOf(reason)));
  };
  if (signal.aborted) abort();
  signal.addEventListener('abort', abort);
  return () => signal.removeEventListener('abort', abort);
}

function startJobTimer(timeoutMs: number | undefined, controller: AbortController): NodeJS.Timeout | undefined {
  if (timeoutMs === undefined) return undefined;
  const message = `the job's time-out of ${formatDuration(timeoutMs)} has passed`;
  const expire = (): void => controller.abort(new LabError('ERR_LAB_JOB_TIMEOUT', EXIT_TEST_FAILED, message));
  return setTimeout(expire, clampDelay(timeoutMs));
}
