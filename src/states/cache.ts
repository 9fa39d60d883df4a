import type { RunContext } from '../context/run-context.ts';
import type { RunningLab } from '../lab/types.ts';
import type { MachinePlan } from '../machines/base/types.ts';
import { prepareMachine } from '../machines/prepare.ts';
import type { StateNode } from '../model/events.ts';
import type { Layout } from '../model/layout.ts';
import type { LabSpec, MachineSpec } from '../model/spec.ts';
import { messageOf } from '../util/errors.ts';
import { memoize } from '../util/memoize.ts';
import { allFinished } from '../util/waiting.ts';
import { type Build, buildsOf, describeState, type Start, type State, variantOf, withAncestors } from './graph.ts';
import type { Inputs } from './inputs.ts';
import { keyOf, keyParts, STATE_FORMAT } from './key.ts';
import { type PoolItem, type StatePool, throttled } from './pool.ts';
import { secretWarning, startupKeyOf } from './seal.ts';
import { descendantsOf, findState, listStates, type StateRecord, stateLabels, stateTag, whyMissing } from './store.ts';

export interface StateCacheOptions {
  lab: LabSpec;
  layout: Layout;
  inputs: Inputs;
  /** Names of states to build again, with all that is built on them. */
  rebuild: readonly string[];
  pool?: StatePool | undefined;
}

/** Ties the graph of states to the engine: their keys, and which of them it has. */
export class StateCache {
  readonly #context: RunContext;
  readonly #options: StateCacheOptions;
  readonly #images = new Map<State, string>();
  readonly #saved = new Set<Build>();
  readonly #distrusted = new Set<Build>();
  readonly #machine = memoize((spec: MachineSpec) => prepareMachine(this.#context, spec));
  readonly #startupKey = memoize((state: State) => startupKeyOf(state, this.#options.lab, this.#options.inputs));
  readonly #stored = memoize(listStates);

  constructor(context: RunContext, options: StateCacheOptions) {
    this.#context = context;
    this.#options = options;
  }

  /** Finds or makes the images of the machines involved, since keys cover them. */
  readonly record: (state: State) => Promise<StateRecord> = memoize(async (state: State) => {
    const { lab, layout, inputs } = this.#options;
    const { start, test, subject } = state.build;
    const facts = start.machines.map(async ({ spec, state: from }) => {
      const [{ fingerprint }, parent] = await Promise.all([this.#machine(spec), from && this.record(from)]);
      return [spec.name, { fingerprint, stateKey: parent?.key }] as const;
    });
    const machines = Object.fromEntries(await allFinished(facts));
    const program = (subject !== undefined && lab.states[state.name]) || test;
    const [files, mentions] = await Promise.all([inputs.digests(program), inputs.mentions(program)]);
    const parts = keyParts(state, { lab, layout, machines, files, mentions });
    const { name: machine, kind } = state.machine;
    const identity = { lab: lab.name, name: state.name, machine, kind, parentKey: machines[machine]?.stateKey };
    return { format: STATE_FORMAT, key: keyOf(lab.name, state, parts), ...identity, parts };
  });

  readonly #forced: (build: Build) => boolean = memoize(
    (build: Build) =>
      build.states.some((state) => this.#options.rebuild.includes(state.name)) ||
      buildsOf(build.start).some(this.#forced),
  );

  async prepareImages(starts: Iterable<Start>): Promise<void> {
    const specs = new Set([...starts].flatMap((start) => start.machines.map(({ spec }) => spec)));
    await allFinished([...specs].map(this.#machine));
  }

  /** The builds that must run for these to be there, parents first. A saved state does not need its parent. */
  async missing(wanted: readonly Build[]): Promise<Build[]> {
    const missing: Build[] = [];
    const visit: (build: Build) => Promise<void> = memoize(async (build: Build) => {
      if (await this.obtain(build)) return;
      missing.push(build);
      await allFinished(buildsOf(build.start).map(visit));
    });
    await allFinished(wanted.map(visit));
    return missing.sort((a, b) => a.id - b.id);
  }

  /** Looks for a build's states in the engine, then in the pool. True if it need not run. */
  async obtain(build: Build): Promise<boolean> {
    if (this.#distrusted.has(build)) return false;
    if (build.states.every((state) => this.has(state))) return true;
    if (this.#forced(build)) return false;
    const found = await allFinished(build.states.map(async (state) => [state, await this.#find(state)] as const));
    if (found.some(([, image]) => image === undefined)) return false;
    for (const [state, image] of found) if (image !== undefined) this.#images.set(state, image);
    return true;
  }

  has(state: State): boolean {
    return this.#images.has(state);
  }

  /** For reporters. What is not about to be built counts as cached. */
  async nodes(wanted: readonly Build[], missing: readonly Build[]): Promise<StateNode[]> {
    const toBuild = new Set(missing);
    const describe = async (state: State): Promise<StateNode> => {
      const { key, name, machine, parentKey } = await this.record(state);
      return { key, name, machine, parentKey, variant: variantOf(state), cached: !toBuild.has(state.build) };
    };
    return allFinished(withAncestors(wanted).flatMap((build) => build.states.map(describe)));
  }

  async whyMissing(state: State): Promise<string> {
    if (this.#distrusted.has(state.build)) return 'its saved copy could not be restored';
    if (this.#forced(state.build)) return 'a rebuild was asked for';
    return whyMissing(await this.record(state), await this.#stored(this.#context.engine));
  }

  /** What `bringUp` takes. The states must have been found or built. `build` is what will be saved from the machines. */
  machinePlans(start: Start, build?: Build): Promise<MachinePlan[]> {
    const plan = async ({ spec, state }: Start['machines'][number]): Promise<MachinePlan> => {
      const machine = await this.#machine(spec);
      const saving = build?.states.some((one) => one.machine.name === spec.name);
      if (!state) return { machine, saving };
      const image = this.#images.get(state);
      if (image === undefined) throw new Error(`the state ${describeState(state)} has not been built`);
      return { machine, saving, state: { name: state.name, image, startupKey: await this.#startupKey(state) } };
    };
    return allFinished(start.machines.map(plan));
  }

  /** Saves the machines of a lab on which a build has just run. */
  async save(build: Build, lab: RunningLab): Promise<void> {
    const { engine } = this.#context;
    const forced = this.#forced(build);
    const save = async (state: State): Promise<void> => {
      const record = await this.record(state);
      // The states on a distrusted one stay: tests may be running from them, and each is judged by its own restore.
      const earlier = this.#distrusted.has(build) ? undefined : await findState(engine, record.key);
      // Another process got there first. States that were saved together only fit each other, so those are replaced.
      if (earlier !== undefined && !forced && build.states.length === 1) return void this.#images.set(state, earlier);
      // They go first, so that a kill cannot leave them on top of a parent that they were not built from.
      if (earlier !== undefined) await this.#removeDescendants(record.key);
      const base = (state.parent && this.#images.get(state.parent)) ?? (await this.#machine(state.machine)).image;
      const baseBytes = (await engine.images.inspect(base))?.sizeBytes;
      const target = { tag: stateTag(record.key), labels: stateLabels({ ...record, baseBytes }) };
      this.#images.set(
        state,
        await lab.commit(state.machine.name, { ...target, startupKey: await this.#startupKey(state) }),
      );
    };
    await allFinished(build.states.map(save));
    this.#distrusted.delete(build);
    this.#saved.add(build);
  }

  /** Notes the use of every image and state that was found or built, for `lab state list` and `prune`. */
  markUsed(): Promise<void> {
    return this.#context.images.markUsed([...this.#images.values()]);
  }

  /** Has a build run again, since what it once saved cannot be restored. False if this process saved that itself. */
  async distrust(build: Build): Promise<boolean> {
    if (this.#saved.has(build)) return false;
    this.#distrusted.add(build);
    for (const state of build.states) this.#options.pool?.replace(stateTag((await this.record(state)).key));
    return true;
  }

  /** Pushes every state that was found or built, and the images that their keys cover. */
  async share(pool = this.#options.pool): Promise<void> {
    if (!pool) return;
    const items: PoolItem[] = this.#context.images.usedTags().map((tag) => ({ tag, title: `image ${tag}` }));
    for (const state of this.#images.keys()) {
      const tag = stateTag((await this.record(state)).key);
      items.push({ tag, title: `state ${describeState(state)}`, warning: secretWarning(state, this.#options.lab) });
    }
    await pool.send(items, this.#context.signal);
  }

  async #find(state: State): Promise<string | undefined> {
    const { engine, emit, signal } = this.#context;
    const { pool } = this.#options;
    const { key } = await this.record(state);
    const local = await findState(engine, key);
    if (local !== undefined || !pool) return local;
    // A miss is no news, so the transfer is only announced once it moves.
    const work = `pull-${key}`;
    let announced = false;
    const announce = (): void => {
      if (!announced) emit({ type: 'work-start', work, kind: 'transfer', title: `pull state ${describeState(state)}` });
      announced = true;
    };
    const onProgress = throttled((text, fraction) => {
      announce();
      emit({ type: 'work-progress', work, text, fraction });
    });
    let error: string | undefined = 'the pool did not deliver it';
    try {
      if (!(await pool.fetch(stateTag(key), { signal, onProgress }))) return undefined;
      announce();
      error = undefined;
      return await findState(engine, key);
    } catch (cause) {
      error = messageOf(cause);
      throw cause;
    } finally {
      if (announced) emit({ type: 'work-end', work, error });
    }
  }

  async #removeDescendants(key: string): Promise<void> {
    const { engine } = this.#context;
    for (const state of descendantsOf([key], await listStates(engine))) {
      if (state.current) await engine.images.remove(stateTag(state.key));
    }
  }
}
