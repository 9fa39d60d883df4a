import type { Emit } from '../model/events.ts';
import type { Layout } from '../model/layout.ts';
import type { LabSpec, Params } from '../model/spec.ts';
import type { TestCase } from '../model/test-case.ts';
import { planLayout } from '../network/layout.ts';
import { ineffectiveKeyHints } from '../selection/ineffective-keys.ts';
import { loadTests } from '../selection/select.ts';
import type { Settings } from '../settings/types.ts';
import { readRequirement } from '../spec/format/requirement.ts';
import { type Build, type Start, StateGraph, withAncestors } from '../states/graph.ts';
import { createInputs, type Inputs } from '../states/inputs.ts';
import { poolRepository } from '../states/pool.ts';
import { UsageError } from '../util/errors.ts';
import { suggest } from '../util/problems.ts';
import { buildsUsedBy, type PlannedTest, planTests } from './plan.ts';
import { readSecrets, withoutSecrets, withSecrets } from './secrets.ts';

/** A lab with what is needed to work out its states. No engine is involved. */
export interface LabPlan {
  lab: LabSpec;
  layout: Layout;
  inputs: Inputs;
  graph: StateGraph;
  /** Their values. The tests that the plan gives have them among their parameters. */
  secrets: Params;
  /** The tests that the filters select, in list order. */
  select(): Iterable<TestCase>;
  resolveTest(name: string, params: Params): TestCase;
}

export interface JobPlan extends LabPlan {
  /** This shard's. */
  tests: PlannedTest[];
  totalTests: number;
}

/** A caller that runs nothing and needs no state's key can do without `secrets`. */
export function planLab(
  lab: LabSpec,
  settings: Pick<Settings, 'only' | 'no' | 'param'>,
  emit: Emit,
  secrets = readSecrets(lab),
): LabPlan {
  const { only, no, param: params } = settings;
  // A clash must be found before the parameters of the command line are written anywhere.
  withSecrets({ ...lab.params, ...params }, secrets);
  const complete = (test: TestCase): TestCase =>
    lab.secrets ? { ...test, params: withSecrets(test.params, secrets) } : test;
  for (const text of ineffectiveKeyHints(lab)) emit({ type: 'notice', level: 'info', text });
  const layout = planLayout(lab);
  const catalog = loadTests(lab, { onWarning: (text) => emit({ type: 'notice', level: 'warning', text }) });
  const inputs = createInputs(lab);
  const knownSavers = new Map<string, TestCase[]>();
  const savers = (state: string, machine: string): TestCase[] => {
    const key = JSON.stringify([state, machine]);
    const found = knownSavers.get(key) ?? catalog.savers(state, machine, params).map(complete);
    knownSavers.set(key, found);
    return found;
  };
  return {
    lab,
    layout,
    inputs,
    graph: new StateGraph(lab, { savers, mentions: inputs.mentions }),
    secrets,
    *select() {
      for (const test of catalog.select({ only, no, params })) yield complete(test);
    },
    resolveTest: (name, own) => complete(catalog.resolve(name, { ...params, ...withoutSecrets(own, secrets) })),
  };
}

export async function planJob(lab: LabSpec, settings: Settings, emit: Emit): Promise<JobPlan> {
  if (settings.statePool) poolRepository(settings.statePool);
  const plan = planLab(lab, settings, emit);
  const all = await planTests(plan.select(), plan.graph, settings.repeat);
  // The loader has not seen those of a Cartesian config.
  for (const requirement of new Set(all.flatMap(({ test }) => test.requires))) readRequirement(requirement);
  checkRebuild(settings.rebuild, buildsUsedBy(all));
  return { ...plan, tests: await takeShard(all, settings), totalTests: all.length };
}

/** Every machine of the lab: as `test` has it, and otherwise fresh. */
export function wholeLab({ lab, graph, secrets }: LabPlan, test?: Partial<TestCase>): Promise<Start> {
  const fresh = {
    name: lab.name,
    states: {},
    overrides: {},
    params: withSecrets(lab.params, secrets),
    roles: lab.roles,
  };
  return graph.startOf({ ...fresh, ...test, machines: lab.machines.map((machine) => machine.name) });
}

async function takeShard(tests: PlannedTest[], { shard, durations }: Settings): Promise<PlannedTest[]> {
  if (!shard) return tests;
  const [{ splitTests }, { readDurations }] = await Promise.all([import('./shard.ts'), import('./durations.ts')]);
  const known = durations === undefined ? undefined : await readDurations(durations);
  // More shards than tests only adds empty ones.
  return splitTests(tests, Math.min(shard.count, tests.length), known)[shard.index - 1] ?? [];
}

export function checkRebuild(names: readonly string[], wanted: readonly Build[]): void {
  if (names.length === 0) return;
  const states = withAncestors(wanted).flatMap((build) => build.states);
  const used = [...new Set(states.map((state) => state.name))];
  const unknown = names.find((name) => !used.includes(name));
  if (unknown === undefined) return;
  throw new UsageError(`--rebuild: the selected tests use no state "${unknown}"`, {
    remedy: suggest(unknown, used),
  });
}

/** The whole lab for use outside a test: in the states of the first selected test that has any. */
export async function standingStart(plan: LabPlan): Promise<Start> {
  let first: TestCase | undefined;
  for (const test of plan.select()) {
    if (Object.keys(test.states).length > 0) return wholeLab(plan, test);
    first ??= test;
  }
  return wholeLab(plan, first);
}
