import type { InterfaceLayout, Layout, MachineLayout, PingResult } from '../model/layout.ts';
import { type Family, ofFamily } from './subnet.ts';
import { FAMILIES, facingInterfaces, networkIn, pathsFrom, runsDaemon } from './topology.ts';

/** One ping that ping_all makes. */
export interface PingCheck {
  from: string;
  to: string;
  family: Family;
  /** The interface of `to` that is pinged. */
  target: InterfaceLayout;
  /** The network that `from` sends it on. Absent without a route. */
  exit?: string;
  routers: string[];
  /** Whether it needs routes that a routing daemon has to find. */
  dynamic: boolean;
  expected: PingResult['expected'];
}

/** Who should reach whom among the running machines, and who must not. Pairs with no path between them are left out. */
export function planPings(
  layout: Layout,
  running: readonly string[],
  only?: { from: string; to: string },
): PingCheck[] {
  const present = new Set(running);
  const blocked = new Set(only ? [] : layout.blocked.map((pair) => pair.join(' ')));
  const routeless = layout.machines.filter(({ routes }) => routes === false);
  const daemons = new Set(routeless.filter(runsDaemon).map(({ name }) => name));
  const isolated = new Set(only ? [] : routeless.filter(({ router }) => !router).map(({ name }) => name));
  const viewOf = (machine: MachineLayout, family: Family) => ({ machine, paths: pathsFrom(layout, machine, family) });
  const views = layout.machines
    .filter(({ name }) => (only ? name === only.from || name === only.to : present.has(name)))
    .map((machine) => ({ name: machine.name, 4: viewOf(machine, 4), 6: viewOf(machine, 6) }));

  const checks: PingCheck[] = [];
  for (const from of views.filter(({ name }) => !only || name === only.from)) {
    for (const to of views.filter((view) => view !== from)) {
      const expected = blocked.has(`${from.name} ${to.name}`) ? 'blocked' : 'reach';
      for (const family of FAMILIES) {
        const carries = ({ network }: InterfaceLayout) => ofFamily(networkIn(layout, network).subnets, family);
        const targets =
          expected === 'blocked'
            ? to[family].machine.interfaces.filter(carries)
            : facingInterfaces(from[family], to[family], (router) => present.has(router));
        for (const target of targets) {
          const path = from[family].paths.get(target.network);
          const route = path ? { exit: path.exit.network, routers: path.routers } : { routers: [] };
          const back = (path && to[family].paths.get(path.exit.network)?.routers) ?? [];
          const involved = route.routers.length > 0 ? [from.name, to.name, ...route.routers, ...back] : [];
          // Nothing says that a host without routes will ever have any.
          if (expected === 'reach' && involved.some((name) => isolated.has(name))) continue;
          const dynamic = involved.some((name) => daemons.has(name));
          checks.push({ from: from.name, to: to.name, family, target, expected, dynamic, ...route });
        }
      }
    }
  }
  return checks;
}
