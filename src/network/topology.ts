import type { InterfaceLayout, Layout, LinkEnd, MachineLayout, NetworkLayout } from '../model/layout.ts';
import { UsageError } from '../util/errors.ts';
import { type Family, ofFamily } from './subnet.ts';

/** How a machine gets to a network. */
export interface Path {
  /** The interface that it leaves by. */
  exit: InterfaceLayout;
  /** The first router's address. Absent for a network that the machine is on. */
  gateway?: string;
  routers: string[];
}

/** By network. */
type Paths = ReadonlyMap<string, Path>;

export interface Route {
  /** A subnet; 0.0.0.0/0 or ::/0 for the default route. */
  to: string;
  via: string;
  interface: string;
}

export const FAMILIES = [4, 6] as const;
export const EVERYWHERE = { 4: '0.0.0.0/0', 6: '::/0' } as const;

export function machineIn(layout: Layout, name: string): MachineLayout {
  const machine = layout.machines.find((one) => one.name === name);
  if (!machine) throw new UsageError(`the lab has no machine "${name}"; it has ${namesOf(layout.machines)}`);
  return machine;
}

export function networkIn(layout: Layout, name: string): NetworkLayout {
  const network = layout.networks.find((one) => one.name === name);
  if (!network) throw new UsageError(`the lab has no network "${name}"; it has ${namesOf(layout.networks)}`);
  return network;
}

/** The machines that a machine's or a role's name stands for. */
export function machinesNamed(layout: Layout, name: string): string[] {
  if (layout.machines.some((machine) => machine.name === name)) return [name];
  const members = Object.hasOwn(layout.roles, name) ? layout.roles[name] : undefined;
  if (members) return members;
  const known = [...layout.machines.map((machine) => machine.name), ...Object.keys(layout.roles)];
  throw new UsageError(`the lab has no machine or role "${name}"; it has ${known.join(', ')}`);
}

export function oneMachineNamed(layout: Layout, name: string): string {
  const [machine, ...others] = machinesNamed(layout, name);
  if (machine !== undefined && others.length === 0) return machine;
  throw new UsageError(`the role "${name}" has ${others.length + 1} machines; name one, such as ${machine}`);
}

export function interfaceOn(layout: Layout, machine: string, network: string): InterfaceLayout {
  networkIn(layout, network);
  const found = machineIn(layout, machine).interfaces.find((one) => one.network === network);
  if (!found) throw new UsageError(`${machine} is not on network "${network}"`);
  return found;
}

/** A machine's interface by its name: one on a network, or the end of a link. */
export function interfaceNamed(layout: Layout, machine: string, name: string): InterfaceLayout | LinkEnd {
  const all = cardsOf(machineIn(layout, machine));
  const found = all.find((one) => one.name === name);
  if (!found) throw new UsageError(`${machine} has no interface "${name}"; it has ${namesOf(all) || 'none'}`);
  return found;
}

/** All of a machine's interfaces, in the order of a VM's network cards. */
export function cardsOf({ interfaces, links = [] }: MachineLayout): (InterfaceLayout | LinkEnd)[] {
  return [...interfaces, ...links];
}

/** Whether its routes are a routing daemon's job. */
export function runsDaemon({ router, routes }: MachineLayout): boolean {
  return router && routes === false;
}

/** Paths are asked for again for each pair of machines, before each test. */
const knownPaths = { 4: new WeakMap<MachineLayout, Paths>(), 6: new WeakMap<MachineLayout, Paths>() };

/** The shortest path to each network in reach, nearest first. Ties go to the router that comes first in the file. */
export function pathsFrom(layout: Layout, machine: MachineLayout, family: Family): Paths {
  const paths = knownPaths[family].get(machine) ?? searchPaths(layout, machine, family);
  knownPaths[family].set(machine, paths);
  return paths;
}

function searchPaths(layout: Layout, machine: MachineLayout, family: Family): Paths {
  const carries = ({ network }: InterfaceLayout): boolean =>
    ofFamily(networkIn(layout, network).subnets, family) !== undefined;
  const paths = new Map<string, Path>(
    machine.interfaces.filter(carries).map((exit) => [exit.network, { exit, routers: [] }]),
  );
  const routers = new Set(layout.machines.filter((one) => one.router && one.name !== machine.name));
  // A Map's iterator also visits what is added meanwhile, which makes this a breadth-first search.
  for (const [network, path] of paths) {
    for (const router of routers) {
      const near = ofFamily(router.interfaces.find((one) => one.network === network)?.ips ?? [], family);
      if (near === undefined) continue;
      for (const [last, hops] of linkedRouters(layout, router)) {
        routers.delete(last);
        for (const far of last.interfaces.filter((one) => !paths.has(one.network) && carries(one)))
          paths.set(far.network, { ...path, gateway: path.gateway ?? near, routers: [...path.routers, ...hops] });
      }
    }
  }
  return paths;
}

/** A router and those that it reaches over links, each with the way there. Only daemons can route over a link. */
function linkedRouters(layout: Layout, first: MachineLayout): Map<MachineLayout, string[]> {
  const found = new Map([[first, [first.name]]]);
  for (const [router, hops] of runsDaemon(first) ? found : []) {
    for (const next of (router.links ?? []).map(({ peer }) => machineIn(layout, peer.machine)))
      if (runsDaemon(next) && !found.has(next)) found.set(next, [...hops, next.name]);
  }
  return found;
}

/** The default route comes first, and routes that it already covers are left out. */
export function routesOf(layout: Layout, machine: MachineLayout, family: Family): Route[] {
  if (machine.routes === false) return [];
  const routes: Route[] = [];
  let outward: Route | undefined;
  for (const [name, { exit, gateway }] of pathsFrom(layout, machine, family)) {
    const network = networkIn(layout, name);
    const to = ofFamily(network.subnets, family);
    if (gateway && to) routes.push({ to, via: gateway, interface: exit.name });
    const via = gateway ?? ofFamily(network.switchIps, family);
    if (network.egress && family === 4 && via) outward ??= { to: EVERYWHERE[family], via, interface: exit.name };
  }
  // Two routers with default routes to each other would bounce stray packets between them.
  const fallback = outward ?? (machine.router ? undefined : hostDefault(layout, machine, family, routes[0]));
  return fallback ? [fallback, ...routes.filter(({ via }) => via !== fallback.via)] : routes;
}

/** Without a route to follow, it leads to a router that may know of more than the lab's networks. */
function hostDefault(layout: Layout, host: MachineLayout, family: Family, first?: Route): Route | undefined {
  const to = EVERYWHERE[family];
  if (first) return { ...first, to };
  const routers = layout.machines.filter((one) => runsDaemon(one) || (one.router && one.links));
  return host.interfaces.flatMap(({ name, network }) =>
    routers.flatMap(({ interfaces }) => {
      const via = ofFamily(interfaces.find((one) => one.network === network)?.ips ?? [], family);
      return via ? [{ to, via, interface: name }] : [];
    }),
  )[0];
}

/** The interfaces of `to` that `from` should reach: those on shared networks, or else those with a path both ways. */
export function facingInterfaces(
  from: { machine: MachineLayout; paths: Paths },
  to: { machine: MachineLayout; paths: Paths },
  isRunning: (router: string) => boolean,
): InterfaceLayout[] {
  const shared = to.machine.interfaces.filter(({ network }) => from.paths.get(network)?.routers.length === 0);
  if (shared.length > 0) return shared;
  return to.machine.interfaces.filter(({ network }) => {
    const out = from.paths.get(network);
    const back = out && to.paths.get(out.exit.network);
    return back !== undefined && [...(out?.routers ?? []), ...back.routers].every(isRunning);
  });
}

function namesOf(named: { name: string }[]): string {
  return named.map(({ name }) => name).join(', ');
}
