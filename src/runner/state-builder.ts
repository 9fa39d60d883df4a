import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import type { RunContext } from '../context/run-context.ts';
import type { Emit, Outcome } from '../model/events.ts';
import type { StateCache } from '../states/cache.ts';
import { type Build, buildsOf, describeState, type Start, variantOf } from '../states/graph.ts';
import type { PreparedTest } from '../testkit/execute.ts';
import { messageOf } from '../util/errors.ts';
import { withLock } from '../util/lock.ts';
import { mask } from '../util/secrets.ts';
import { allFinished } from '../util/waiting.ts';
import type { CopyPool, PooledCopy } from './copy-pool.ts';
import type { LabPlan } from './job-plan.ts';
import type { BuildFailure, Obstacle } from './lab-provider.ts';
import { runSupervised } from './supervise.ts';
import { isPass } from './test-tracker.ts';

const TAIL_LINES = 20;
const MAX_LINE_LENGTH = 400;

export interface BuilderOptions {
  context: RunContext;
  plan: LabPlan;
  cache: StateCache;
  copies: CopyPool;
  bringUp(build: Build): Promise<PooledCopy>;
}

/** Runs recipes, saves what they leave, and remembers which states could not be made. */
export class StateBuilder {
  readonly #options: BuilderOptions;
  readonly #obstacles = new Map<Build, Obstacle>();

  constructor(options: BuilderOptions) {
    this.#options = options;
  }

  obstacle(start: Start): Obstacle | undefined {
    return buildsOf(start)
      .map((build) => this.#obstacles.get(build))
      .find((obstacle) => obstacle !== undefined);
  }

  async build(build: Build): Promise<BuildFailure | undefined> {
    if (this.#inheritObstacle(build)) return undefined;
    const { context, cache } = this.#options;
    const work = await this.#announce(build);
    const tail: string[] = [];
    const onWait = (): void =>
      context.emit({ type: 'work-progress', work, text: 'another lab process is building it' });
    const make = async (): Promise<Outcome> =>
      (await cache.obtain(build)) ? { status: 'PASS' } : this.#run(build, work, tail);
    const outcome = await withLock(`${context.engine.url} ${work}`, { signal: context.signal, onWait }, make).catch(
      (error: unknown): Outcome => ({ status: 'ERROR', reason: messageOf(error) }),
    );
    return this.#finish(build, work, outcome, tail);
  }

  async conclude(build: Build, outcome: Outcome, copy: PooledCopy | undefined): Promise<BuildFailure | undefined> {
    if (this.#inheritObstacle(build)) return undefined;
    // The test's own result already tells how it went.
    if (!isPass(outcome)) return void this.#obstacles.set(build, this.#obstacleFor(build, outcome));
    const work = await this.#announce(build);
    return this.#finish(build, work, await this.#save(build, outcome, copy), []);
  }

  async #run(build: Build, work: string, tail: string[]): Promise<Outcome> {
    const { context, plan, copies, bringUp } = this.#options;
    // A recipe is no test, so what it prints is progress; the end of it is kept for an error.
    const emit: Emit = (event) => {
      if (event.type === 'log') {
        const lines = mask(event.text).split('\n').slice(-TAIL_LINES);
        tail.push(...lines.map((line) => line.slice(0, MAX_LINE_LENGTH)));
        tail.splice(0, tail.length - TAIL_LINES);
        context.emit({ type: 'work-progress', work, text: tail.at(-1) ?? '' });
      } else if (!('test' in event)) context.emit(event);
    };
    let prepared: PreparedTest | undefined;
    let copy: PooledCopy | undefined;
    let outputDir: string | undefined;
    try {
      const { prepareTest } = await import('../testkit/execute.ts');
      prepared = prepareTest(build.test, plan.lab);
      copy = await bringUp(build);
      outputDir = await mkdtemp(join(tmpdir(), 'labrig-state-'));
      const { signal } = context;
      const options = { id: `state-${work}`, outputDir, emit, signal, subject: build.subject };
      const outcome = await runSupervised(prepared, copy, { ...options, resolveTest: plan.resolveTest });
      return await this.#save(build, outcome, copy);
    } finally {
      prepared?.dispose();
      if (copy) copies.release(copy);
      if (outputDir !== undefined) await rm(outputDir, { recursive: true, force: true });
    }
  }

  #inheritObstacle(build: Build): boolean {
    const obstacle = this.obstacle(build.start);
    if (obstacle) this.#obstacles.set(build, obstacle);
    return obstacle !== undefined;
  }

  async #announce(build: Build): Promise<string> {
    const { context, cache } = this.#options;
    const [first] = build.states;
    const work = first ? (await cache.record(first)).key : build.test.name;
    const reason = first && (await cache.whyMissing(first).catch(() => undefined));
    const title = `state ${build.states.map(({ name, machine }) => `${name} of ${machine.name}`).join(' and ')}`;
    context.emit({ type: 'work-start', work, kind: 'state', title, variant: first && variantOf(first), reason });
    return work;
  }

  async #save(build: Build, outcome: Outcome, copy: PooledCopy | undefined): Promise<Outcome> {
    if (!copy || !isPass(outcome)) return outcome;
    const { context, plan, cache } = this.#options;
    try {
      const { warmInterpreters } = await import('../testkit/remote/warm.ts');
      const vms = build.states.filter((state) => state.machine.kind === 'vm');
      await allFinished(
        vms.map(({ machine }) => warmInterpreters(copy.lab.agent(machine.name), plan.lab, context.signal)),
      );
      context.signal.throwIfAborted();
      await cache.save(build, copy.lab);
      return outcome;
    } catch (error) {
      copy.reusable = false;
      return { status: 'ERROR', reason: `it could not be saved: ${messageOf(error)}` };
    }
  }

  #finish(build: Build, work: string, outcome: Outcome, tail: readonly string[]): BuildFailure | undefined {
    const error = isPass(outcome) ? undefined : (outcome.reason ?? outcome.status).split('\n')[0];
    this.#options.context.emit({ type: 'work-end', work, error });
    if (error === undefined) return undefined;
    const obstacle = this.#obstacleFor(build, outcome);
    this.#obstacles.set(build, obstacle);
    const output = [...tail, ...(outcome.failure?.console?.trimEnd().split('\n').slice(-TAIL_LINES) ?? [])];
    return { ...obstacle, details: [obstacle.reason, ...output.map((line) => `  | ${line}`)].join('\n') };
  }

  #obstacleFor(build: Build, { status, reason, failure }: Outcome): Obstacle {
    const setupFailed = status !== 'SKIP' && status !== 'CANCEL';
    const source = failure?.source;
    const place = source ? ` at ${relative(this.#options.plan.lab.dir, source.file)}:${source.line}` : '';
    const maker = build.subject === undefined ? ` in the test ${build.test.shortname}` : '';
    const what = setupFailed ? 'failed' : 'was skipped';
    // A failed step says where it is, and on which machine, which for a recipe the title has said.
    const [step = '', on] = (source && /^step at .+?:\d+ failed( on \S+)?: /.exec(reason ?? '')) || [];
    const cause = (reason ?? status).slice(step.length);
    return { reason: `${titleOf(build)} ${what}${maker}${place}${(maker && on) || ''}: ${cause}`, setupFailed };
  }
}

function titleOf(build: Build): string {
  return `state ${build.states.map(describeState).join(' and ')}`;
}
