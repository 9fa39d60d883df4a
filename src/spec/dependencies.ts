import type { Dependency } from '../model/program.ts';
import type { LabSpec, MachineOverride, MachineSpec, Position, TestBody } from '../model/spec.ts';
import type { Context } from './reader/context.ts';

type Roles = LabSpec['roles'];
type Overrides = Record<string, MachineOverride>;

/** A machine's `after`, with machines in place of roles. */
export function dependenciesOf({ after = [] }: Pick<MachineSpec, 'after'>, roles: Roles): Dependency[] {
  return after.flatMap(({ machine: name, condition }) =>
    ((Object.hasOwn(roles, name) && roles[name]) || [name]).map((machine) => ({ machine, condition })),
  );
}

function graphOf({ machines, roles }: LabSpec, overrides: Overrides): Map<string, string[]> {
  return new Map(
    machines.map((spec) => [
      spec.name,
      dependenciesOf({ ...spec, ...overrides[spec.name] }, roles).map(({ machine }) => machine),
    ]),
  );
}

/** A machine and all those that it comes after, in the order of the lab. */
export function withDependencies(lab: LabSpec, machine: string, overrides: Overrides): string[] {
  const graph = graphOf(lab, overrides);
  const needed = new Set([machine]);
  for (const name of needed) for (const other of graph.get(name) ?? []) needed.add(other);
  return [...graph.keys()].filter((name) => needed.has(name));
}

/** `graph` leads from a machine to those that it comes after. */
export function cycleIn(graph: Map<string, string[]>): string[] | undefined {
  const cleared = new Set<string>();
  const visit = (name: string, path: string[]): string[] | undefined => {
    if (path.includes(name)) return [...path.slice(path.indexOf(name)), name];
    if (cleared.has(name)) return undefined;
    const cycle = firstCycle(graph.get(name) ?? [], [...path, name]);
    cleared.add(name);
    return cycle;
  };
  const firstCycle = (names: Iterable<string>, path: string[]): string[] | undefined => {
    for (const name of names) {
      const cycle = visit(name, path);
      if (cycle) return cycle;
    }
    return undefined;
  };
  return firstCycle(graph.keys(), []);
}

/** Reports a cycle in the lab's own `after`, or else one that a test or a variant makes by changing it. */
export function checkDependencies(lab: LabSpec, context: Context): void {
  const check = (overrides: Overrides, at?: Position): boolean => {
    const cycle = cycleIn(graphOf(lab, overrides));
    const place = cycle && (at ?? lab.machines.find(({ name }) => name === cycle[0])?.at);
    if (place) context.report(place, describeCycle(cycle), 'Remove one "after".');
    return !cycle;
  };
  const visit = ({ body, at }: { body: TestBody; at: Position }, outer: Overrides): void => {
    const changes = Object.entries(body.machines).filter(([, { after }]) => after);
    const overrides = { ...outer, ...Object.fromEntries(changes) };
    if (changes.length > 0 && !check(overrides, at)) return;
    for (const variant of body.axes.flatMap(({ variants }) => variants)) visit(variant, overrides);
  };
  if (check({}) && lab.tests.kind === 'yaml') for (const test of lab.tests.tests) visit(test, {});
}

export function describeCycle(cycle: readonly string[]): string {
  return `these machines wait for each other: ${cycle.join(' → ')}`;
}
