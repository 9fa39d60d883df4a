import { basename } from 'node:path';
import type {
  LabSpec,
  MachineOverride,
  MachineSpec,
  NetworkSpec,
  Position,
  TestBody,
  TestDecl,
} from '../model/spec.ts';
import { stopAt } from '../util/problems.ts';
import type { LabFields } from './format/lab.ts';
import type { MachineDecl } from './format/machine.ts';
import { checkDistinct, checkReferences, checkStateCycles } from './names.ts';
import type { Context } from './reader/context.ts';
import type { Keyed } from './reader/map-shapes.ts';
import { LIMITS } from './reader/nodes.ts';

type Roles = Map<string, string[]>;

const expand = (names: readonly string[], roles: Roles): string[] => [
  ...new Set(names.flatMap((name) => roles.get(name) ?? name)),
];

function networksOf({ networks = [] }: LabFields, at: Position, context: Context): NetworkSpec[] {
  if (networks.length > 0 || context.declarations.some(({ kind }) => kind === 'network')) return networks;
  context.declarations.push({ kind: 'network', name: 'lan', at });
  return [{ name: 'lan', subnets: [], dhcp: 'host', egress: false, at }];
}

/** One machine, or with `count` its copies, for which its own name becomes a role. */
function copiesOf(
  { key, value, at }: Keyed<MachineDecl>,
  firstNetwork: string,
  roles: Roles,
  context: Context,
): MachineSpec[] {
  const { count, interfaces = [{ network: firstNetwork, ips: [], at }], ...rest } = value;
  if (count === undefined) return [{ name: key, ...rest, interfaces, at }];
  if (count > 1 && (interfaces.some(({ ips }) => ips.length > 0) || rest.ports.some(({ host }) => host))) {
    context.report(at, `the ${count} copies of "${key}" cannot share a fixed address or a fixed host port`);
    return [];
  }
  const names = Array.from({ length: count }, (_, index) => `${key}${/\d$/.test(key) ? '-' : ''}${index + 1}`);
  roles.set(key, names);
  for (const name of names) context.declarations.push({ kind: 'machine', name, at });
  return names.map((name) => ({ name, ...rest, interfaces, at }));
}

function machinesOf(fields: LabFields, firstNetwork: string, roles: Roles, context: Context): MachineSpec[] {
  if (!fields.machines) return [];
  const { value: declared, at } = fields.machines;
  const total = declared.reduce((sum, { value }) => sum + (value.count ?? 1), 0);
  if (total > LIMITS.machines) stopAt(at, `${total} machines are more than the limit of ${LIMITS.machines}`);
  if (!context.declarations.some(({ kind }) => kind === 'machine'))
    context.report(at, 'a lab needs at least one machine');
  const machines = declared.flatMap((entry) => copiesOf(entry, firstNetwork, roles, context));
  const publishers = new Map<number | undefined, string>();
  for (const { name, ports, at } of machines) {
    for (const { host } of ports.filter((port) => port.host !== undefined)) {
      if (publishers.has(host))
        context.report(at, `the host port ${host} is already taken by "${publishers.get(host)}"`);
      publishers.set(host, name);
    }
  }
  return machines;
}

/** A role may name other roles, once they are declared. */
function addRoles({ roles: declared = [] }: LabFields, roles: Roles, context: Context): void {
  const pending = new Set(declared.map(({ key }) => key));
  for (const { kind, name } of context.declarations) if (kind === 'machine') pending.delete(name);
  for (const { key, value, at } of declared) {
    const early = value.find((name) => pending.has(name));
    if (early !== undefined) context.report(at, `the role "${early}" must be declared before "${key}" uses it`);
    pending.delete(key);
    roles.set(key, expand(value, roles));
  }
}

/** `roles: { server: server }` is harmless, and lets a test that is written for roles run on any lab. */
const isAliasOfItself = (role: string, machines: readonly string[]): boolean =>
  machines.length === 1 && machines[0] === role;

/** Machines and roles share one space of names, which DNS compares without case. */
function checkHostNames(roles: Roles, context: Context): void {
  const hosts = context.declarations.filter(
    ({ kind, name }) => kind === 'machine' || (kind === 'role' && !isAliasOfItself(name, roles.get(name) ?? [])),
  );
  checkDistinct(hosts, context, (name) => name.toLowerCase());
  for (const { name, at } of hosts) {
    if (name.toLowerCase() === 'localhost')
      context.report(at, 'the name "localhost" is taken: it is each machine itself');
  }
}

function blockedPairs({ blocked = [] }: LabFields, roles: Roles, at: Position): LabSpec['blocked'] {
  let count = 0;
  return blocked.flatMap(({ from = [], to = [] }) => {
    const [sources, targets] = [expand(from, roles), expand(to, roles)];
    count += sources.length * targets.length;
    if (count > LIMITS.blockedPairs) stopAt(at, `"blocked" has more than the limit of ${LIMITS.blockedPairs} pairs`);
    return sources.flatMap((source) =>
      targets.filter((one) => one !== source).map((target): [string, string] => [source, target]),
    );
  });
}

function bodiesOf(body: TestBody): TestBody[] {
  return [body, ...body.axes.flatMap(({ variants }) => variants.flatMap((variant) => bodiesOf(variant.body)))];
}

/** A change under a machine's own name beats one under its role. */
function byMachine(changes: Record<string, MachineOverride>, roles: Roles): Record<string, MachineOverride> {
  const result = new Map<string, MachineOverride>();
  const rolesFirst = Object.entries(changes).sort(([a], [b]) => Number(roles.has(b)) - Number(roles.has(a)));
  for (const [name, change] of rolesFirst) {
    for (const machine of expand([name], roles)) result.set(machine, { ...result.get(machine), ...change });
  }
  return Object.fromEntries(result);
}

function finishTests(tests: readonly TestDecl[], roles: Roles, context: Context): void {
  checkDistinct(
    tests.map(({ key, at }) => ({ name: key, at })),
    context,
  );
  for (const body of tests.flatMap((test) => bodiesOf(test.body))) body.machines = byMachine(body.machines, roles);
}

/** Joins the parts of a lab, and checks what no part can check alone. Mistakes go to the context. */
export function assemble(fields: LabFields, dir: string, at: Position, context: Context): LabSpec {
  const { params = {}, states = [], streams = {}, tests = { kind: 'yaml', tests: [] } } = fields;
  const roles: Roles = new Map();
  const networks = networksOf(fields, at, context);
  const machines = machinesOf(fields, networks[0]?.name ?? 'lan', roles, context);
  addRoles(fields, roles, context);
  checkHostNames(roles, context);
  checkReferences(context);
  checkStateCycles(states, context);
  if (tests.kind === 'yaml') finishTests(tests.tests, roles, context);
  return {
    name: fields.name ?? (basename(dir).normalize() || 'lab'),
    dir,
    networks,
    ...(fields.links?.length && { links: fields.links }),
    ...(fields.convergence !== undefined && { convergenceMs: fields.convergence }),
    machines,
    roles: Object.fromEntries(roles),
    blocked: blockedPairs(fields, roles, at),
    params,
    ...(fields.collect && { collect: fields.collect }),
    ...(fields.secrets && { secrets: fields.secrets }),
    states: Object.fromEntries(states.map((state) => [state.name, state])),
    streams,
    tests,
  };
}
