import type { AxisDecl, FilterDecl, LabSpec, ParamAssignment, Position, TestBody, TestDecl } from '../model/spec.ts';
import { DEFAULT_TEST_TIMEOUT_MS, type TestCase } from '../model/test-case.ts';
import type { Combination } from '../variants/evaluator.ts';
import { paramsOf } from '../variants/expand.ts';
import { parseFilter } from '../variants/filter.ts';
import { refuse } from '../variants/refuse.ts';
import { type Filter, labelsOf, type Statement, type Tree, type Variant } from '../variants/tree.ts';
import type { Suite } from './suite.ts';
import type { Warnings } from './warnings.ts';

/** The tests of a lab file are the variants of one outermost axis, so a test's key is its first label. */
export function yamlSuite(lab: LabSpec, tests: readonly TestDecl[], warnings: Warnings): Suite {
  const bodies = new Map<Variant, TestBody>();
  const labAt: Position = { file: lab.file ?? lab.name, line: 0, column: 0 };

  function variantOf(label: string, body: TestBody, at: Position, axisName?: string): Variant {
    const dotted = label.replace(/^@/, '');
    const variant: Variant = {
      labels: labelsOf(dotted, axisName),
      hidden: label !== dotted,
      dependencies: [],
      body: [
        ...(axisName === undefined ? [] : [assignment({ key: axisName, operator: 'set', value: dotted, at })]),
        ...body.params.map(assignment),
        ...body.axes.flatMap(axisOf),
        ...body.when.map(condition),
        ...body.only.map((filter): Statement => ({ kind: 'only', filter: filterOf(filter), at: filter.at })),
        ...body.no.map((filter): Statement => ({ kind: 'no', filter: filterOf(filter), at: filter.at })),
      ],
    };
    bodies.set(variant, body);
    return variant;
  }

  function axisOf(axis: AxisDecl): Statement[] {
    const variants = axis.variants.map(({ label, body, at }) => variantOf(label, body, at, axis.name));
    return axis.variants[0] ? [{ kind: 'axis', variants, at: axis.variants[0].at }] : [];
  }

  const declared = tests.map((test) => ({ test, variant: variantOf(test.key, test.body, test.at) }));
  const labParams = Object.entries(lab.params).map(([key, value]) =>
    assignment({ key, operator: 'set', value, at: labAt }),
  );
  const treeOf = (chosen: typeof declared): Tree => ({
    dialect: 'yaml',
    body: [...labParams, { kind: 'axis', variants: chosen.map(({ variant }) => variant), at: tests[0]?.at ?? labAt }],
  });
  const bodiesOf = ({ variants }: Combination) => variants.flatMap((variant) => bodies.get(variant) ?? []);

  return {
    tree: treeOf(declared),
    listed: (words) =>
      treeOf(declared.filter(({ test, variant }) => test.listed || variant.labels.every((l) => words.has(l.short)))),
    saving: () => treeOf(declared.filter(({ test }) => savesAnything(test.body))),
    savesOf: (combination) => Object.fromEntries(bodiesOf(combination).flatMap((body) => byMachine(lab, body.saves))),
    testOf(combination) {
      const applied = bodiesOf(combination);
      if (!applied.some((body) => body.steps || body.module)) {
        const test = tests.find(({ body }) => body === applied[0]);
        warnings.add(`the test "${test?.key}", or a variant of it, has neither steps nor a module`, test?.at);
      }
      return testOf(lab, combination, applied);
    },
  };
}

function testOf(lab: LabSpec, combination: Combination, bodies: TestBody[]): TestCase {
  const overrides = new Map<string, TestCase['overrides'][string]>();
  for (const [machine, override] of bodies.flatMap((body) => byMachine(lab, body.machines))) {
    const outer = overrides.get(machine);
    const merged = { ...outer, ...override };
    if (outer?.env) merged.env = { ...outer.env, ...override.env };
    if (outer?.sysctls) merged.sysctls = { ...outer.sysctls, ...override.sysctls };
    overrides.set(machine, merged);
  }
  const module = bodies.findLast((body) => body.module !== undefined)?.module;
  const collect = bodies.flatMap((body) => body.collect ?? []);
  return {
    name: combination.name,
    shortname: combination.shortname || combination.name,
    params: paramsOf(combination),
    steps: bodies.findLast((body) => body.steps)?.steps ?? [],
    ...(module !== undefined && { module }),
    machines: lab.machines.map((machine) => machine.name),
    roles: lab.roles,
    states: Object.fromEntries(bodies.flatMap((body) => byMachine(lab, body.states))),
    saves: Object.fromEntries(bodies.flatMap((body) => byMachine(lab, body.saves))),
    overrides: Object.fromEntries(overrides),
    streams: Object.fromEntries([lab, ...bodies].flatMap(({ streams }) => Object.entries(streams))),
    requires: [...new Set(bodies.flatMap((body) => body.requires))],
    ...(collect.length > 0 && { collect }),
    timeoutMs: bodies.findLast((body) => body.timeoutMs !== undefined)?.timeoutMs ?? DEFAULT_TEST_TIMEOUT_MS,
  };
}

/** Roles come first, so that within one body a machine's own name beats its role. */
function byMachine<T>(lab: LabSpec, values: Record<string, T>): [string, T][] {
  const entries = Object.entries(values);
  const isRole = (name: string) => Object.hasOwn(lab.roles, name);
  return [
    ...entries
      .filter(([name]) => isRole(name))
      .flatMap(([role, value]) => (lab.roles[role] ?? []).map((machine): [string, T] => [machine, value])),
    ...entries.filter(([name]) => !isRole(name)),
  ];
}

function savesAnything(body: TestBody): boolean {
  return Object.keys(body.saves).length > 0 || body.axes.some((a) => a.variants.some((v) => savesAnything(v.body)));
}

function assignment(param: ParamAssignment): Statement {
  return { kind: 'assign', ...param };
}

function condition({ filter: { text, at }, params }: TestBody['when'][number]): Statement {
  const negated = text.startsWith('!');
  const filter = filterOf({ text: text.slice(negated ? 1 : 0), at });
  return { kind: 'condition', filter, negated, body: params.map(assignment), at };
}

function filterOf({ text, at }: FilterDecl): Filter {
  const filter = parseFilter(text, (message) => refuse(at, message));
  return filter.length > 0 ? filter : refuse(at, 'this filter is empty');
}
