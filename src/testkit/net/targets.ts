import { isIP } from 'node:net';
import type { InterfaceLayout, Layout } from '../../model/layout.ts';
import { type LabNetwork, placeOf, readInterfaces } from '../../network/addresses.ts';
import { planPings } from '../../network/ping-plan.ts';
import { type Family, familyOf, ofFamily } from '../../network/subnet.ts';
import { FAMILIES, interfaceOn, machineIn, machinesNamed, networkIn, oneMachineNamed } from '../../network/topology.ts';
import { UsageError } from '../../util/errors.ts';
import type { MachineRef, MachineRefs, TargetOptions } from '../types/net.ts';

export function nameOf(ref: MachineRef): string {
  const name: unknown = typeof ref === 'string' ? ref : ref?.name;
  if (typeof name !== 'string') throw new UsageError(`expected a machine or its name, not ${String(ref)}`);
  return name;
}

export function machinesOf({ layout }: LabNetwork, refs: MachineRefs): string[] {
  const list: readonly MachineRef[] = [refs].flat();
  return [...new Set(list.flatMap((ref) => machinesNamed(layout, nameOf(ref))))];
}

export function machineOf({ layout }: LabNetwork, ref: MachineRef): string {
  return oneMachineNamed(layout, nameOf(ref));
}

/** The addresses to try for a target, best first. None while a machine awaits its lease or a name does not resolve. */
export async function addressesOf(
  lab: LabNetwork,
  from: string,
  target: MachineRef,
  { network, family }: TargetOptions,
  lookUp: (name: string) => Promise<string[]>,
): Promise<string[]> {
  const name = nameOf(target);
  if (isIP(name)) return [name];
  // Without a dot it must be a name of the lab, so that a slip in a name is never taken for "blocked".
  const all =
    name.includes('.') || isAlias(lab.layout, name)
      ? await lookUp(name)
      : await machineAddresses(lab, from, machineOf(lab, name), network);
  return all.filter((address) => family === undefined || familyOf(address) === family);
}

function isAlias({ machines, roles }: Layout, name: string): boolean {
  if (Object.hasOwn(roles, name) || machines.some((machine) => machine.name === name)) return false;
  return machines.some(({ hostname, aliases }) => hostname === name || aliases?.includes(name));
}

/** What a machine has given the ends of its links, with those that lead to `from` first. */
async function linkAddresses(lab: LabNetwork, from: string, to: string): Promise<string[]> {
  const { links } = machineIn(lab.layout, to);
  const real = links && (await readInterfaces(lab, to).catch(() => undefined));
  const ends = links?.toSorted((a, b) => Number(b.peer.machine === from) - Number(a.peer.machine === from)) ?? [];
  return ends.flatMap((end) => real?.get(placeOf(end))?.ips ?? []);
}

async function machineAddresses(lab: LabNetwork, from: string, to: string, network?: string): Promise<string[]> {
  const { layout } = lab;
  const running = lab.machines.map(({ name }) => name);
  const facing = planPings(layout, running, { from, to }).filter(
    ({ target }) => (network ?? target.network) === target.network,
  );
  const others = network === undefined ? machineIn(layout, to).interfaces : [interfaceOn(layout, to, network)];
  const choices =
    facing.length > 0 ? facing : FAMILIES.flatMap((family) => others.map((target) => ({ target, family })));
  const isUnplanned = ({ target, family }: { target: InterfaceLayout; family: Family }): boolean =>
    !ofFamily(target.ips, family) && ofFamily(networkIn(layout, target.network).subnets, family) !== undefined;
  const real = choices.some(isUnplanned) ? await readInterfaces(lab, to).catch(() => undefined) : undefined;
  const overLinks = facing.length === 0 && network === undefined ? await linkAddresses(lab, from, to) : [];
  const onNetworks = choices.flatMap(
    ({ target, family }) => ofFamily([...target.ips, ...(real?.get(target.network)?.ips ?? [])], family) ?? [],
  );
  const isLinked = machineIn(layout, to).links?.some(({ peer }) => peer.machine === from);
  return isLinked ? [...overLinks, ...onNetworks] : [...onNetworks, ...overLinks];
}
