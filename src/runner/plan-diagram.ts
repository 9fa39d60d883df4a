import type { Layout } from '../model/layout.ts';
import type { ImageSource, LabSpec, MachineSpec } from '../model/spec.ts';
import type { DiagramNode } from '../states/diagram.ts';
import { type Start, type State, withAncestors } from '../states/graph.ts';
import { portableMachine } from '../states/key.ts';
import { groupBy } from '../util/group-by.ts';
import { describeEndpoint, describeLink, linksOf } from '../util/links.ts';
import { memoize } from '../util/memoize.ts';
import { shortPath } from '../util/problems.ts';
import { plural } from '../util/words.ts';
import { buildsUsedBy, type PlannedTest } from './plan.ts';

/** Machines with their images, the states built on them, and the tests that start from each. */
export function stateDiagram(
  tests: readonly PlannedTest[],
  { asTree, remark }: { asTree: boolean; remark?: (state: State) => string | undefined },
): DiagramNode[] {
  const nodes = new Map<unknown, DiagramNode>();
  const add = (key: unknown, node: DiagramNode): DiagramNode => nodes.get(key) ?? (nodes.set(key, node) && node);
  const nodeOf = ({ spec, state }: Start['machines'][number]): DiagramNode =>
    nodes.get(state) ?? add(JSON.stringify(portableMachine(spec)), { label: describeMachine(spec), parents: [] });

  const builds = withAncestors(buildsUsedBy(tests));
  const versions = groupBy(builds, (build) => JSON.stringify(build.test.saves));
  for (const build of builds) {
    const siblings = versions.get(JSON.stringify(build.test.saves)) ?? [];
    const own = Object.entries(build.test.params).filter(([key, value]) =>
      siblings.some((s) => s.test.params[key] !== value),
    );
    const detail =
      build.subject === undefined ? `saved by ${build.test.shortname}` : own.map((p) => p.join('=')).join(', ');
    for (const state of build.states) {
      const isOwn = ({ spec }: Start['machines'][number]): boolean => spec === state.machine;
      const { machines } = build.start;
      const parents = [...machines.filter(isOwn), ...machines.filter((machine) => !isOwn(machine))].map(nodeOf);
      const note = remark?.(state);
      add(state, { label: `${state.name}${detail && ` (${detail})`}${note ? `: ${note}` : ''}`, parents });
    }
  }
  // A tree can show only one parent, so there a test appears under each of its machines.
  const parentsOf = memoize((start: Start) => start.machines.map(nodeOf));
  const alone = memoize((parent: DiagramNode) => [parent]);
  const places = tests.flatMap((test) => {
    const parents = parentsOf(test.start);
    return (asTree ? parents.map(alone) : [parents]).map((under) => ({ under, test }));
  });
  for (const [parents, users] of groupBy(places, ({ under }) => under)) {
    add(parents, { label: describeTests(users.map(({ test }) => test)), parents, round: true });
  }
  return [...nodes.values()];
}

export function topologyDiagram(lab: LabSpec, layout: Layout, asTree: boolean): DiagramNode[] {
  const networks = new Map<string, DiagramNode>();
  for (const { name, subnets, dhcp, egress } of layout.networks) {
    const label = `${name} (${[...subnets, `dhcp: ${dhcp}`, ...(egress ? ['egress'] : [])].join(', ')})`;
    networks.set(name, { label, parents: [], round: true });
  }
  const links = new Map<string, DiagramNode>();
  for (const ends of linksOf(layout)) {
    const node = { label: `link ${describeLink(ends)}`, parents: [], round: true };
    for (const end of ends) links.set(describeEndpoint(end), node);
  }
  const machines = layout.machines.flatMap(({ name, router, interfaces, links: ends = [] }): DiagramNode[] => {
    const kind = lab.machines.find((machine) => machine.name === name)?.kind;
    const roles = Object.keys(layout.roles).filter((role) => layout.roles[role]?.includes(name));
    const label = `${name} (${[kind, ...(router ? ['router'] : []), ...roles].join(', ')})`;
    const parents = [
      ...interfaces.flatMap(({ network }) => networks.get(network) ?? []),
      ...ends.flatMap(({ peer }) => links.get(describeEndpoint(peer)) ?? []),
    ];
    const edgeLabels = [...interfaces.map((one) => [one.name, ...one.ips].join(' ')), ...ends.map((end) => end.name)];
    if (!asTree || parents.length === 0) return [{ label, parents, edgeLabels }];
    return parents.map((parent, index) => ({ label: `${label} ${edgeLabels[index]}`, parents: [parent] }));
  });
  return [...networks.values(), ...new Set(links.values()), ...machines];
}

function describeMachine({ name, kind, source }: MachineSpec): string {
  return `${name} (${kind}, ${describeSource(source)})`;
}

function describeSource(source: ImageSource): string {
  if (source.kind === 'guest') return 'guest image';
  if (source.kind === 'image') return `image ${source.ref}`;
  return source.kind === 'disk' ? `disk ${shortPath(source.file)}` : `build ${shortPath(source.context)}`;
}

function describeTests(tests: readonly PlannedTest[]): string {
  const names = tests.slice(0, 2).map((test) => test.ref.name);
  return `${plural(tests.length, 'test')}: ${names.join(', ')}${tests.length > names.length ? ', …' : ''}`;
}
