import { basename } from 'node:path';
import type { ImageSource, LabSpec, MachineOverride, MachineSpec, Params, StateSpec } from '../model/spec.ts';
import { DEFAULT_TEST_TIMEOUT_MS, type TestCase } from '../model/test-case.ts';
import { paramsFor } from '../selection/params.ts';
import { withDependencies } from '../spec/dependencies.ts';
import { UsageError } from '../util/errors.ts';
import { memoize } from '../util/memoize.ts';
import { withVariant } from '../util/words.ts';
import { describeVariants } from './variants.ts';

/** The machines that something starts on. Equal starts are one object. */
export interface Start {
  machines: { spec: MachineSpec; state?: State }[];
  states: State[];
}

/** One machine in one named state, with one set of parameters. */
export interface State {
  name: string;
  machine: MachineSpec;
  parent?: State;
  build: Build;
  /** Every state of this name and machine, itself included. */
  namesakes: State[];
}

/** What makes states: a recipe run on one machine, or a test with `saves`. */
export interface Build {
  /** Higher than that of every build that it starts from. */
  id: number;
  test: TestCase;
  /** The machine of a recipe. Absent for a test. */
  subject?: string;
  start: Start;
  states: State[];
}

export interface GraphSources {
  /** The tests whose `saves` give a machine that state. */
  savers(state: string, machine: string): TestCase[];
  /** The names that a recipe can be seen to read. */
  mentions(recipe: StateSpec): Promise<ReadonlySet<string>>;
}

/** What a start depends on in a test. */
export type StartRequest = Pick<TestCase, 'name' | 'machines' | 'states' | 'overrides' | 'params' | 'roles'>;

/** Grows the graph of states as tests ask for them, sharing every node that it can. Calls must not overlap. */
export class StateGraph {
  readonly #lab: LabSpec;
  readonly #sources: GraphSources;
  readonly #machines: Map<string, MachineSpec>;
  readonly #starts = new Map<string, Start>();
  readonly #builds = new Map<string, Build>();
  readonly #namesakes = memoize((_name: string): State[] => []);
  readonly #saversUnderWay: string[] = [];

  constructor(lab: LabSpec, sources: GraphSources) {
    this.#lab = lab;
    this.#sources = sources;
    this.#machines = new Map(lab.machines.map((machine) => [machine.name, machine]));
  }

  async startOf(test: StartRequest): Promise<Start> {
    const states = new Map<string, State>();
    for (const [machine, name] of Object.entries(test.states)) {
      if (test.machines.includes(machine)) states.set(machine, await this.#state(name, machine, test));
    }
    return this.#start(test.machines, test.overrides, states);
  }

  /** The build that running a test with `saves` amounts to. */
  async buildOf(test: TestCase): Promise<Build> {
    const identity = JSON.stringify([test.name, test.overrides]);
    const known = this.#builds.get(identity);
    if (known) return known;
    if (this.#saversUnderWay.includes(test.name)) {
      const circle = [...this.#saversUnderWay.slice(this.#saversUnderWay.indexOf(test.name)), test.name];
      throw new UsageError(`these tests each start from a state that the next one saves: ${circle.join(', ')}`, {
        remedy: 'Take one of those states out of `states` or `saves`.',
      });
    }
    this.#saversUnderWay.push(test.name);
    const start = await this.startOf(test);
    this.#saversUnderWay.pop();
    return this.#addBuild(identity, test, start);
  }

  async #state(name: string, machine: string, user: StartRequest): Promise<State> {
    const recipe = Object.hasOwn(this.#lab.states, name) ? this.#lab.states[name] : undefined;
    const build = await (recipe ? this.#recipe(recipe, machine, user) : this.buildOf(this.#saver(name, machine, user)));
    const state = build.states.find((one) => one.machine.name === machine);
    if (!state) throw new UsageError(`${build.test.shortname} saves ${machine}, which takes no part in it`);
    return state;
  }

  async #recipe(recipe: StateSpec, machine: string, user: StartRequest): Promise<Build> {
    const parent = recipe.from === undefined ? undefined : await this.#state(recipe.from, machine, user);
    // Its program may not start without the machines that it comes after. Those start fresh, and are not saved.
    const machines = withDependencies(this.#lab, machine, user.overrides);
    const overrides = Object.fromEntries(Object.entries(user.overrides).filter(([name]) => machines.includes(name)));
    const start = this.#start(machines, overrides, new Map(parent && [[machine, parent]]));
    // A recipe is given only what its key covers, so that it cannot go stale.
    const params = pick(paramsFor(user.params, machine, user.roles), await this.#sources.mentions(recipe));
    const identity = JSON.stringify([recipe.name, machine, overrides, parent?.build.id, params]);
    const known = this.#builds.get(identity);
    if (known) return known;
    const test: TestCase = {
      name: recipe.name,
      shortname: recipe.name,
      params,
      steps: recipe.steps,
      module: recipe.module,
      machines: [machine],
      roles: this.#lab.roles,
      states: parent ? { [machine]: parent.name } : {},
      saves: { [machine]: recipe.name },
      overrides,
      streams: this.#lab.streams,
      requires: [],
      timeoutMs: recipe.timeoutMs ?? DEFAULT_TEST_TIMEOUT_MS,
    };
    return this.#addBuild(identity, test, start, machine);
  }

  /** Among several, takes the one with the same machine and then the most labels in common with the user. */
  #saver(state: string, machine: string, user: StartRequest): TestCase {
    const override = user.overrides[machine];
    const all = this.#sources.savers(state, machine);
    const alike = all.filter((saver) => JSON.stringify(saver.overrides[machine]) === JSON.stringify(override));
    const labels = new Set(user.name.split('.'));
    const kinship = (saver: TestCase): number => saver.name.split('.').filter((label) => labels.has(label)).length;
    const [best, next] = (alike.length > 0 ? alike : all).toSorted((a, b) => kinship(b) - kinship(a));
    if (!best) throw new UsageError(`${user.name} starts ${machine} from "${state}", which nothing saves for it`);
    if (next && kinship(next) === kinship(best)) {
      throw new UsageError(
        `${user.name} starts ${machine} from "${state}", which both ${best.name} and ${next.name} save`,
        { remedy: 'Give each of them a state name of its own.' },
      );
    }
    if (alike.length > 0 || !override) return best;
    return { ...best, overrides: { ...best.overrides, [machine]: { ...best.overrides[machine], ...override } } };
  }

  #start(names: string[], overrides: Record<string, MachineOverride>, states: Map<string, State>): Start {
    const identity = JSON.stringify([names, overrides, names.map((name) => states.get(name)?.build.id)]);
    const known = this.#starts.get(identity);
    if (known) return known;
    const machines = names.map((name) => {
      const state = states.get(name);
      // A state fits only the machine that it was saved from.
      return state ? { spec: state.machine, state } : { spec: this.#spec(name, overrides[name]) };
    });
    const start = { machines, states: machines.flatMap(({ state }) => state ?? []) };
    this.#starts.set(identity, start);
    return start;
  }

  #spec(name: string, override: MachineOverride | undefined): MachineSpec {
    const spec = this.#machines.get(name);
    if (!spec) throw new UsageError(`the lab has no machine "${name}"`);
    return override ? { ...spec, ...override } : spec;
  }

  #addBuild(identity: string, test: TestCase, start: Start, subject?: string): Build {
    const build: Build = { id: this.#builds.size, test, subject, start, states: [] };
    for (const { spec, state: parent } of start.machines) {
      const name = Object.hasOwn(test.saves, spec.name) ? test.saves[spec.name] : undefined;
      if (name === undefined) continue;
      const state = { name, machine: spec, parent, build, namesakes: this.#namesakes(`${name} ${spec.name}`) };
      state.namesakes.push(state);
      build.states.push(state);
    }
    this.#builds.set(identity, build);
    return build;
  }
}

function pick(params: Params, names: ReadonlySet<string>): Params {
  const used = Object.entries(params).filter(([key]) => names.has(key));
  return Object.fromEntries(used.sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The builds that a start comes straight from. */
export function buildsOf(start: Start): Build[] {
  return [...new Set(start.states.map((state) => state.build))];
}

/** These builds and all that they start from, parents first. */
export function withAncestors(builds: Iterable<Build>): Build[] {
  const all = new Set(builds);
  for (const build of all) for (const parent of buildsOf(build.start)) all.add(parent);
  return [...all].sort((a, b) => a.id - b.id);
}

/** What a state is built with, beside its recipe. */
function factsOf({ build, machine, parent }: State): Params {
  const { test, subject } = build;
  const changes = Object.entries(test.overrides[machine.name] ?? {}).map(([key, value]) => {
    if (key === 'source') return ['image', describeSource(machine.source)];
    return [key, typeof value === 'string' ? value : JSON.stringify(value)];
  });
  const saver = subject === undefined && { test: test.shortname };
  return {
    ...(parent && factsOf(parent)),
    ...saver,
    ...test.params,
    kind: machine.kind,
    ...Object.fromEntries(changes),
  };
}

function describeSource(source: ImageSource): string {
  if (source.kind === 'guest') return 'guest';
  if (source.kind === 'image') return source.ref;
  return source.kind === 'disk'
    ? basename(source.file)
    : [basename(source.context), ...Object.values(source.args)].join(' ');
}

const knownVariants = new WeakMap<State[], { count: number; variants: Map<State, string> }>();

/** What sets a state apart from others of its name and machine, such as `version=15`. */
export function variantOf(state: State): string | undefined {
  const { namesakes } = state;
  let known = knownVariants.get(namesakes);
  if (known?.count !== namesakes.length) {
    known = { count: namesakes.length, variants: describeVariants(namesakes, () => '', factsOf) };
    knownVariants.set(namesakes, known);
  }
  return known.variants.get(state);
}

export function describeState(state: State): string {
  return withVariant(`${state.name} of ${state.machine.name}`, variantOf(state));
}
