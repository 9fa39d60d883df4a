import { basename } from 'node:path';
import type { Step } from '../../model/spec.ts';
import { messageOf, UsageError } from '../../util/errors.ts';
import { allFinished, within } from '../../util/waiting.ts';
import { barrierFor, barriersOf } from '../barriers/barriers.ts';
import type { Scope } from '../scope/scope.ts';
import { openPlace } from '../streams/places.ts';
import type { StreamTask, TaskRun } from '../streams/task.ts';
import { type TaskRegistry, taskRegistryOf } from '../streams/task-registry.ts';
import { Verdict } from '../verdicts/verdict.ts';
import { describeStep, type PlacedStep, performStep, type StepTarget, taskNameOf } from './actions.ts';

/** A step that has been started. It never rejects: it gives the verdict on the test, if it failed. */
type Running = Promise<Verdict | undefined>;

function failed(step: Step, reason: string, stream?: string): Verdict {
  const where = `${basename(step.at.file)}:${step.at.line}`;
  const cause = reason.startsWith(`${stream}: `) ? reason.slice(`${stream}: `.length) : reason;
  return new Verdict('FAIL', `step at ${where} failed${stream ? ` on ${stream}` : ''}: ${cause}`, { at: step.at });
}

function reasonOf(task: StreamTask): string {
  return task.outcome?.reason ?? task.status;
}

function isPlaced(step: Step): step is PlacedStep {
  return ['run', 'start', 'copy', 'wait', 'barrier'].includes(step.kind);
}

class StepRunner {
  readonly #scope: Scope;
  readonly #registry: TaskRegistry;
  readonly #started: StepTarget['started'] = new Map();
  readonly #stepOf = new Map<StreamTask, Step>();
  readonly #background: Running[] = [];
  /** The signal aborts only once the machines have been looked into, and no step may start meanwhile. */
  #backgroundFailure: Verdict | undefined;

  constructor(scope: Scope) {
    this.#scope = scope;
    this.#registry = taskRegistryOf(scope);
  }

  async run(steps: readonly Step[]): Promise<void> {
    const { signal } = this.#scope;
    for (const step of steps) {
      signal.throwIfAborted();
      if (this.#backgroundFailure) throw this.#backgroundFailure;
      const verdict = await this.#launch(step, false);
      if (verdict) throw this.#causeOf(verdict);
    }
  }

  /** A step whose barrier was broken may be over sooner than the step that broke it. */
  #causeOf(verdict: Verdict): Verdict {
    const [task] = this.#registry.failed([...this.#stepOf.keys()]);
    const step = task && this.#stepOf.get(task);
    return step && step.at !== verdict.options.at ? failed(step, reasonOf(task), task.stream) : verdict;
  }

  /** `beside`: other steps run at the same time, so this one needs a log of its own. */
  #launch(step: Step, beside: boolean): Running {
    const { signal } = this.#scope;
    const running = this.#perform(step, beside || step.background)
      .catch((error: unknown) => failed(step, messageOf(error)))
      .then((verdict) => {
        if (!verdict || signal.aborted) return undefined;
        if (!step.mayFail) return verdict;
        this.#scope.log(`expected failure: ${verdict.message}`);
        return undefined;
      });
    if (!step.background) return running;
    this.#background.push(running);
    void running.then((verdict) => {
      if (!verdict) return;
      this.#backgroundFailure ??= this.#causeOf(verdict);
      this.#scope.abort(this.#backgroundFailure);
    });
    return Promise.resolve(undefined);
  }

  async #perform(step: Step, beside: boolean): Running {
    if (step.kind === 'barrier' && step.on.length === 0) {
      await barrierFor(this.#scope)(step.name, step.count, { timeout: step.timeoutMs });
      return undefined;
    }
    if (isPlaced(step)) {
      const streams = this.#targets(step);
      const [only] = streams;
      this.#scope.log(`[${streams.join(', ')}] ${describeStep(step)}`);
      return only && streams.length === 1 && !beside ? this.#alone(step, only) : this.#asTasks(step, streams);
    }
    if (step.kind === 'parallel') return this.#together(step, step.steps);
    if (step.kind === 'join') await this.#limit(step, Promise.all(this.#background));
    else if (step.kind === 'power') await this.#limit(step, this.#power(step));
    else await this.#fault(step);
    return undefined;
  }

  #targets(step: Step): string[] {
    const { subject, test } = this.#scope;
    if (step.on.length > 0) return this.#registry.directory.select(step.on);
    if (subject !== undefined) return [subject];
    if (test.machines.length === 1) return test.machines;
    throw new UsageError(`it needs "on", to choose among ${this.#registry.directory.names.join(', ')}`);
  }

  async #alone(step: PlacedStep, stream: string): Running {
    const outcome = await this.#scope.runChild({}, async (scope) => {
      const place = await openPlace(scope, stream, this.#registry.directory.spec(stream));
      await this.#act(step, { scope, stream, place });
    });
    return outcome.status === 'PASS' ? undefined : failed(step, outcome.reason ?? outcome.status, stream);
  }

  async #asTasks(step: PlacedStep, streams: string[]): Running {
    const perform = async (run: TaskRun): Promise<undefined> => {
      await run.begin();
      await this.#act(step, run);
    };
    const expect = step.mayFail ? 'either' : 'pass';
    const tasks = this.#registry.start(streams, { name: taskNameOf(step), timeoutMs: undefined, expect, perform });
    for (const task of tasks) this.#stepOf.set(task, step);
    await Promise.all(tasks.map((task) => task.finished));
    const [first, ...others] = this.#registry.failed(tasks);
    const more = others.map((task) => `\nand on ${task.stream}: ${reasonOf(task)}`).join('');
    return first && failed(step, reasonOf(first) + more, first.stream);
  }

  async #act(step: PlacedStep, { scope, stream, place }: Omit<StepTarget, 'started'>): Promise<void> {
    const work = performStep({ scope, stream, place, started: this.#started }, step);
    // Those two keep their own time, so as to say what they last saw.
    const keepsTime = step.kind === 'wait' || step.kind === 'barrier';
    await (keepsTime ? work : this.#limit(step, work)).catch((error: unknown) => {
      throw new Verdict('FAIL', messageOf(error));
    });
  }

  /** Fails with the first step that fails. The end of the test then stops the others. */
  #together(parent: Step, steps: readonly Step[]): Running {
    const all = steps.map((step) => {
      const on = step.on.length > 0 ? step.on : parent.on;
      const timeoutMs = step.timeoutMs ?? parent.timeoutMs;
      const process = {
        user: step.user ?? parent.user,
        cwd: step.cwd ?? parent.cwd,
        env: { ...parent.env, ...step.env },
      };
      return this.#launch({ ...step, ...process, on, timeoutMs, mayFail: step.mayFail || parent.mayFail }, true);
    });
    const firstFailure = new Promise<Verdict>((resolve) => {
      for (const running of all) void running.then((verdict) => verdict && resolve(verdict));
    });
    return Promise.race([firstFailure, Promise.all(all).then((ends) => ends.find(Boolean))]);
  }

  async #power(step: Extract<Step, { kind: 'power' }>): Promise<void> {
    const { lab } = this.#scope;
    const machines = this.#targets({ ...step, on: step.machines });
    this.#scope.log(`[${machines.join(', ')}] ${step.action}`);
    await allFinished(machines.map((name) => lab.actions[step.action === 'boot' ? 'start' : step.action](name)));
  }

  async #fault(step: Step): Promise<void> {
    const [{ runNetStep }, { netOf }] = await Promise.all([import('../net/steps.ts'), import('../net/net-of.ts')]);
    const needsMachines = step.kind === 'impair' || step.kind === 'link';
    await runNetStep(this.#scope.once(netOf), step, needsMachines ? this.#targets(step) : []);
  }

  #limit<T>({ timeoutMs }: Step, work: Promise<T>): Promise<T> {
    if (timeoutMs === undefined) return work;
    const onTimeout = (): Error => new Error(`timed out after ${timeoutMs / 1000} s`);
    return within(work, { timeoutMs, onTimeout, signal: this.#scope.signal });
  }
}

/** Runs the steps of a test or of a state's recipe. Throws a FAIL for the first step that fails. */
export async function runSteps(steps: readonly Step[], scope: Scope): Promise<void> {
  barriersOf(scope);
  await new StepRunner(scope).run(steps);
}
