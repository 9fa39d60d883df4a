import { join } from 'node:path';
import type { Emit, Outcome, TaskStage } from '../model/events.ts';
import type { Settings } from '../settings/types.ts';
import type { Build, Start } from '../states/graph.ts';
import type { PreparedTest } from '../testkit/execute.ts';
import { LabError, messageOf } from '../util/errors.ts';
import { createSemaphore, type Permit } from '../util/semaphore.ts';
import { isFailure } from '../util/status.ts';
import { headline } from '../util/words.ts';
import type { PooledCopy } from './copy-pool.ts';
import { type LabPlan, wholeLab } from './job-plan.ts';
import type { BuildFailure, LabProvider, Obstacle } from './lab-provider.ts';
import { buildsUsedBy, type PlannedTest, planTasks } from './plan.ts';
import { runSchedule } from './schedule.ts';
import { engineLoss, runSupervised } from './supervise.ts';
import { startDiagnostics } from './test-diagnostics.ts';
import { isPass, type TestTracker } from './test-tracker.ts';
import { createTriage } from './triage.ts';

/** Containers are reset so quickly that a short job is over before a spare copy has paid for its start. */
const SPARE_COPY_DELAY_MS = 3000;

export interface TestRunOptions {
  plan: LabPlan;
  provider: LabProvider;
  settings: Pick<Settings, 'failFast' | 'retries' | 'jobs' | 'trace'>;
  tracker: TestTracker;
  emit: Emit;
  /** Aborting it interrupts the test run. */
  controller: AbortController;
  /** Copies that stay up after the last test, for the dashboard. */
  spareCopies: number;
  /** Its folder in the results. */
  testDir(test: string): string;
  /** Called before a test runs on a copy. What it gives is called after. */
  attend(copy: PooledCopy, start: Start): Promise<() => unknown>;
  /** Called while the machines are as a failed test left them. True if the copy will outlive the job. */
  onFailure(test: string, copy: PooledCopy): Promise<boolean>;
}

interface Attempt {
  outcome: Outcome;
  stage: TaskStage;
  setupFailed?: boolean;
  startedAt?: number;
  durationMs?: number;
  /** Still held. */
  copy?: PooledCopy | undefined;
}

/** One pass over some tests: triage, the states that they lack, then each test on a clean copy. */
export class TestRun {
  readonly #options: TestRunOptions;
  readonly #signal: AbortSignal;
  /** Starts that have come up at least once, and the errors of those that never did. */
  readonly #proven = new Set<Start>();
  readonly #hopeless = new Map<Start, string>();
  #lastComplaint: string | undefined;
  #firstFailure: string | undefined;

  constructor(options: TestRunOptions) {
    this.#options = options;
    this.#signal = options.controller.signal;
  }

  /** For a lab without tests: brings it up and runs ping_all. */
  async check(): Promise<void> {
    const { plan, provider, spareCopies } = this.#options;
    const start = await wholeLab(plan);
    provider.copies.openAhead();
    await provider.survey([start], []);
    provider.copies.keepIdle(spareCopies);
    provider.copies.release(await provider.take(start));
  }

  /** The tests must have been requested in the tracker. Those that an interruption cuts off are left open there. */
  async run(requested: readonly PlannedTest[]): Promise<void> {
    const { provider, spareCopies } = this.#options;
    const tests = await this.#triage(requested);
    if (tests.length === 0) return;
    const starts = [...new Set(tests.map((test) => test.start))];
    provider.copies.openAhead();
    const { missing, capacity } = await provider.survey(starts, buildsUsedBy(tests));
    const jobs = this.#usesFixedPorts(starts, capacity.jobs) ? 1 : capacity.jobs;
    const takePermit = createSemaphore(jobs);
    const { tasks, needs } = planTasks(tests, missing);
    const hasVms = starts.some(({ machines }) => machines.some(({ spec }) => spec.kind === 'vm'));
    let waiting = tasks.length;
    await runSchedule({
      tasks,
      needs,
      workers: Math.min(capacity.copies, jobs + 1),
      lastWorkerAfterMs: capacity.copies > jobs && !hasVms ? SPARE_COPY_DELAY_MS : undefined,
      run: async ({ planned, build }) => {
        const last = --waiting === 0;
        if (this.#signal.aborted) return;
        const running = planned ? this.#runTest(planned, build, takePermit()) : this.#build(build);
        // Nothing is left for other copies to do, so they are removed while the last tests run.
        if (last) provider.copies.keepIdle(spareCopies);
        await running;
      },
    });
    provider.copies.keepIdle(spareCopies);
  }

  async #triage(requested: readonly PlannedTest[]): Promise<PlannedTest[]> {
    const { provider, tracker } = this.#options;
    const triage = createTriage(provider.context);
    const accepted: PlannedTest[] = [];
    for (const planned of requested) {
      tracker.stage(planned.ref.id, 'triaging');
      const reason = await triage(planned);
      if (reason === undefined) accepted.push(planned);
      else tracker.discard(planned.ref.id, reason);
    }
    return accepted;
  }

  #usesFixedPorts(starts: readonly Start[], jobs: number): boolean {
    const { settings, emit } = this.#options;
    const ports = starts.flatMap((start) => start.machines.flatMap(({ spec }) => spec.ports));
    const fixed = ports.find((port) => port.host !== undefined);
    if (fixed && jobs > 1 && settings.jobs !== undefined) {
      const text = `tests run one at a time, because only one copy of the lab can have the host's port ${fixed.host}`;
      emit({ type: 'notice', level: 'warning', text });
    }
    return fixed !== undefined;
  }

  async #build(build: Build): Promise<void> {
    if (this.#firstFailure !== undefined) return;
    await this.#report(await this.#options.provider.build(build));
  }

  async #report(failure: BuildFailure | undefined): Promise<void> {
    if (failure) await this.#checkEngine();
    if (!failure || this.#signal.aborted) return;
    this.#options.emit({ type: 'notice', level: failure.setupFailed ? 'error' : 'warning', text: failure.details });
  }

  async #runTest(planned: PlannedTest, build: Build | undefined, permit: Permit): Promise<void> {
    const { provider, tracker, settings, onFailure } = this.#options;
    const { id, name } = planned.ref;
    try {
      const { attempts, ...last } = await this.#attemptWithRetries(planned, build, permit);
      const { outcome, copy, setupFailed = false, startedAt = Date.now(), durationMs = 0 } = last;
      const failed = isFailure(outcome.status);
      if (last.stage === 'failed-to-start' && !this.#proven.has(planned.start)) {
        this.#hopeless.set(planned.start, outcome.reason ?? '');
      }
      if (settings.failFast && (failed || setupFailed)) this.#firstFailure ??= name;
      const kept = failed && copy && !this.#signal.aborted && (await onFailure(id, copy));
      const flaky = attempts > 1 && isPass(outcome);
      const keptCopy = kept ? copy.lab.id : undefined;
      tracker.end(id, { outcome, startedAt, durationMs, attempts, flaky, keptCopy }, setupFailed);
      permit.end();
      const unsaved = build && !this.#signal.aborted ? await provider.conclude(build, outcome, copy) : undefined;
      if (unsaved) tracker.failSetUp(id);
      await this.#report(unsaved);
      if (copy) provider.copies.release(copy);
    } finally {
      permit.end();
    }
  }

  async #attemptWithRetries(
    planned: PlannedTest,
    build: Build | undefined,
    permit: Permit,
  ): Promise<Attempt & { attempts: number }> {
    const { provider, tracker, settings, emit } = this.#options;
    const test = planned.ref.id;
    let earlier: Attempt | undefined;
    for (let attempts = 1; ; attempts++) {
      const attempt = await this.#attempt(planned, build, permit);
      const { outcome, copy, stage } = attempt;
      if (outcome.status === 'ERROR') await this.#checkEngine();
      tracker.stage(test, stage, copy?.lab.id);
      const isFinal = !isFailure(outcome.status) && stage !== 'failed-to-start';
      if (stage !== 'discarded' && (isFinal || attempts > settings.retries || this.#halted())) {
        return { ...attempt, attempts };
      }
      if (copy) provider.copies.release(copy);
      // A retry that never ran does not undo the failure before it.
      if (stage === 'discarded') return { ...(earlier ?? attempt), copy: undefined, attempts: attempts - 1 };
      earlier = attempt;
      const text = `attempt ${attempts} ended ${outcome.status}: ${outcome.reason ?? 'no reason given'}`;
      emit({ type: 'log', test, source: 'log', text });
      tracker.request(test);
    }
  }

  async #attempt({ ref, test, start }: PlannedTest, build: Build | undefined, permit: Permit): Promise<Attempt> {
    const { plan, provider, tracker, emit } = this.#options;
    const obstacle = this.#obstacle(start);
    if (obstacle) return discarded(obstacle);
    tracker.stage(ref.id, 'preparing');
    const taking = provider.take(start, build);
    taking.catch(() => {});
    let prepared: PreparedTest | undefined;
    let copy: PooledCopy | undefined;
    try {
      const { prepareTest } = await import('../testkit/execute.ts');
      prepared = prepareTest(test, plan.lab);
      copy = await taking;
      this.#proven.add(start);
      this.#hopeless.delete(start);
      tracker.stage(ref.id, 'ready', copy.lab.id);
      await permit.granted;
      const halted = this.#halted();
      if (halted) return { ...discarded(halted), copy };
      tracker.stage(ref.id, 'starting', copy.lab.id);
      const leave = await this.#options.attend(copy, start);
      const dir = this.#options.testDir(ref.id);
      const paths = [...(plan.lab.collect ?? []), ...(test.collect ?? [])];
      const { trace } = this.#options.settings;
      const diagnostics = await startDiagnostics(copy.lab, {
        test: ref.id,
        dir,
        paths,
        trace,
        emit,
        signal: this.#signal,
      });
      emit({ type: 'phase', phase: 'tests' });
      tracker.stage(ref.id, 'started', copy.lab.id);
      const [startedAt, clock] = [Date.now(), performance.now()];
      const outputDir = join(dir, 'data');
      const options = { id: ref.id, outputDir, emit, signal: this.#signal, resolveTest: plan.resolveTest };
      const outcome = await runSupervised(prepared, copy, { ...options, onFailure: diagnostics.collect });
      const durationMs = Math.round(performance.now() - clock - diagnostics.collectingMs);
      await diagnostics.finish(outcome);
      await leave();
      return {
        outcome,
        stage: outcome.status === 'INTERRUPTED' ? 'interrupted' : 'finished',
        startedAt,
        durationMs,
        copy,
      };
    } catch (error) {
      copy ??= await taking.catch(() => undefined);
      return { ...(await this.#failedToStart(start, error)), copy };
    } finally {
      prepared?.dispose();
    }
  }

  /** Machines that have never come up would fail every test the same way, so those tests are skipped instead. */
  async #failedToStart(start: Start, error: unknown): Promise<Attempt> {
    await this.#checkEngine();
    const halted = this.#signal.aborted && this.#halted();
    if (halted) return discarded(halted);
    const text = messageOf(error);
    const reason = `the lab could not be set up: ${headline(text)}`;
    if (reason !== this.#lastComplaint) {
      this.#lastComplaint = reason;
      const remedy = error instanceof LabError ? error.remedy : undefined;
      this.#options.emit({ type: 'notice', level: 'error', text, remedy });
    }
    const status = this.#proven.has(start) ? 'ERROR' : 'SKIP';
    return { outcome: { status, reason }, stage: 'failed-to-start', setupFailed: true };
  }

  #obstacle(start: Start): Obstacle | undefined {
    const reason = this.#hopeless.get(start);
    if (reason !== undefined) return { reason, setupFailed: true };
    return this.#options.provider.obstacle(start) ?? this.#halted();
  }

  #halted(): Obstacle | undefined {
    if (this.#signal.aborted) return { reason: `not run: ${messageOf(this.#signal.reason)}`, setupFailed: false };
    if (this.#firstFailure === undefined) return undefined;
    return { reason: `not run: ${this.#firstFailure} did not pass, and --fail-fast is on`, setupFailed: false };
  }

  async #checkEngine(): Promise<void> {
    if (this.#signal.aborted) return;
    const loss = await engineLoss(this.#options.provider.context);
    if (loss) this.#options.controller.abort(loss);
  }
}

function discarded({ reason, setupFailed }: Obstacle): Attempt {
  return { outcome: { status: 'SKIP', reason }, stage: 'discarded', setupFailed };
}
