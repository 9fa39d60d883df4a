import type { RunContext } from '../context/run-context.ts';
import { closeRunContext, openRunContext } from '../context/run-context.ts';
import { openLab } from '../lab/open.ts';
import type { RunningLab } from '../lab/types.ts';
import type { Emit, Outcome } from '../model/events.ts';
import type { PingReport } from '../model/layout.ts';
import { readAddresses } from '../network/addresses.ts';
import { describePingFailure, pingAll } from '../network/ping-all.ts';
import type { Settings } from '../settings/types.ts';
import { StateCache } from '../states/cache.ts';
import { type Build, buildsOf, type Start } from '../states/graph.ts';
import { type PoolNeed, poolRepository, StatePool } from '../states/pool.ts';
import { SetupError } from '../util/errors.ts';
import { type Capacity, capacityFor } from './capacity.ts';
import { CopyPool, type PooledCopy } from './copy-pool.ts';
import type { LabPlan } from './job-plan.ts';
import type { BuildFailure, LabProvider, Obstacle } from './lab-provider.ts';
import { planTasks } from './plan.ts';
import { runSchedule } from './schedule.ts';
import { StateBuilder } from './state-builder.ts';
import { StateRecovery } from './state-recovery.ts';

export type ProviderSettings = Pick<
  Settings,
  'pull' | 'accelerator' | 'reset' | 'engineDir' | 'statePool' | 'rebuild' | 'jobs'
>;

export interface ProviderOptions {
  emit: Emit;
  signal: AbortSignal;
  /** Whether a copy may be detached. */
  keepable?: boolean;
  /** With it, a state pool that fails is an error. Otherwise the run goes on without the pool. */
  needsPool?: PoolNeed;
}

export async function openRestoringProvider(plan: LabPlan, settings: ProviderSettings, options: ProviderOptions) {
  const { emit, signal, keepable, needsPool } = options;
  const url = settings.statePool ? poolRepository(settings.statePool) : undefined;
  let pool: StatePool | undefined;
  const context = await openRunContext({
    settings,
    emit,
    signal,
    pool: url
      ? (engine) => {
          pool = new StatePool(engine, url, { emit, need: needsPool });
          return pool;
        }
      : undefined,
  });
  const cache = new StateCache(context, { ...plan, rebuild: settings.rebuild, pool });
  return new RestoringProvider(context, plan, cache, { keepable, jobs: settings.jobs });
}

/** Builds states, and brings copies of one lab up in them. */
export class RestoringProvider implements LabProvider {
  readonly context: RunContext;
  readonly cache: StateCache;
  readonly copies: CopyPool;
  readonly #builder: StateBuilder;
  readonly #recovery: StateRecovery;
  readonly #jobs: number | undefined;
  #marking: Promise<unknown> = Promise.resolve();

  constructor(context: RunContext, plan: LabPlan, cache: StateCache, options: { keepable?: boolean; jobs?: number }) {
    this.context = context;
    this.cache = cache;
    this.#jobs = options.jobs;
    this.copies = new CopyPool(() =>
      openLab(context, { name: plan.lab.name, layout: plan.layout, keepable: options.keepable }),
    );
    this.#recovery = new StateRecovery(context, cache, (build) => this.build(build));
    this.#builder = new StateBuilder({
      context,
      plan,
      cache,
      copies: this.copies,
      bringUp: (build) => this.#restored(build),
    });
  }

  async survey(starts: readonly Start[], wanted: readonly Build[]): Promise<{ missing: Build[]; capacity: Capacity }> {
    const { context, cache } = this;
    context.emit({ type: 'phase', phase: 'images' });
    const [info] = await Promise.all([context.engine.info(), cache.prepareImages(starts)]);
    const missing = await cache.missing(wanted);
    this.#marking = Promise.all([this.#marking, cache.markUsed()]);
    if (wanted.length > 0) context.emit({ type: 'states-planned', states: await cache.nodes(wanted, missing) });
    if (missing.length > 0) context.emit({ type: 'phase', phase: 'states' });
    const labs = [...starts, ...missing.map((build) => build.start)].map((start) => start.machines.map((m) => m.spec));
    return { missing, capacity: capacityFor(info, labs, this.#jobs) };
  }

  /** Builds whatever these starts lack, or throws why that cannot be done. */
  async provide(...starts: Start[]): Promise<void> {
    const { missing, capacity } = await this.survey(starts, [...new Set(starts.flatMap(buildsOf))]);
    await runSchedule({
      ...planTasks([], missing),
      workers: capacity.copies,
      run: async ({ build }) => {
        this.context.signal.throwIfAborted();
        const failure = build && (await this.build(build));
        this.context.signal.throwIfAborted();
        if (failure) throw new SetupError(failure.details);
      },
    });
  }

  obstacle(start: Start): Obstacle | undefined {
    return this.#builder.obstacle(start);
  }

  take(start: Start, build?: Build): Promise<PooledCopy> {
    return this.#takeFor((lab) => this.bringUp(lab, start, build));
  }

  async borrow(start: Start): Promise<PooledCopy> {
    if (!start.states.every((state) => this.cache.has(state))) await this.provide(start);
    return this.take(start);
  }

  /** For a build. A recipe's one machine has nothing to ping. */
  #restored(build: Build): Promise<PooledCopy> {
    const { start } = build;
    return this.#takeFor(async (lab) => {
      await this.#recovery.bringUp(lab, start, build);
      if (start.machines.length > 1) await this.#requirePing(lab);
    });
  }

  async #takeFor(prepare: (lab: RunningLab) => Promise<void>): Promise<PooledCopy> {
    const copy = await this.copies.take();
    try {
      await prepare(copy.lab);
      return copy;
    } catch (error) {
      copy.reusable = false;
      this.copies.release(copy);
      throw error;
    }
  }

  /** Restores the machines and runs ping_all. */
  async bringUp(lab: RunningLab, start: Start, build?: Build): Promise<void> {
    this.context.emit({ type: 'phase', phase: 'machines' });
    await this.#recovery.bringUp(lab, start, build);
    this.context.emit({ type: 'phase', phase: 'ping_all' });
    await this.#requirePing(lab);
  }

  async #requirePing(lab: RunningLab): Promise<void> {
    const report = await surveyNetwork(lab, this.context);
    if (!report.ok) throw new SetupError(describePingFailure(report));
  }

  build(build: Build): Promise<BuildFailure | undefined> {
    return this.#builder.build(build);
  }

  conclude(build: Build, outcome: Outcome, copy: PooledCopy | undefined): Promise<BuildFailure | undefined> {
    return this.#builder.conclude(build, outcome, copy);
  }

  share(): Promise<void> {
    return this.cache.share();
  }

  async close(): Promise<void> {
    await Promise.all([this.copies.close(), this.#marking]);
    await closeRunContext(this.context);
  }
}

/** Runs ping_all, and reports it along with the machines' addresses. */
export async function surveyNetwork(lab: RunningLab, { emit, signal }: RunContext): Promise<PingReport> {
  const [addresses, report] = await Promise.all([readAddresses(lab), pingAll(lab, { signal })]);
  emit({ type: 'addresses', copy: lab.id, addresses });
  emit({ type: 'ping', copy: lab.id, report });
  return report;
}
