import { ask } from '../control/ask.ts';
import type { LabControl } from '../control/lab-control.ts';
import type { InterfaceState } from '../control/network-requests.ts';
import type { InterfaceLayout, LinkEnd } from '../model/layout.ts';
import { describeEndpoint } from '../util/links.ts';
import { cardsOf, machineIn } from './topology.ts';

/** The part of a lab that the network's checks and faults work through. */
export type LabNetwork = Pick<LabControl, 'layout' | 'machines' | 'agent' | 'switchAgent'>;

/** A paused machine never answers. */
export const ANSWER_TIMEOUT_MS = 10_000;

/** The network that an interface is on, or the other end of its link. */
export function placeOf(card: InterfaceLayout | LinkEnd): string {
  return 'network' in card ? card.network : describeEndpoint(card.peer);
}

/** A machine's interfaces as they are now, by `placeOf` each. One that it has removed is absent. */
export async function readInterfaces(
  lab: LabNetwork,
  machine: string,
  signal?: AbortSignal,
): Promise<Map<string, InterfaceState>> {
  const options = { timeoutMs: ANSWER_TIMEOUT_MS, signal };
  const states = await ask<InterfaceState[]>(lab.agent(machine), { op: 'addresses' }, options);
  const found = new Map<string, InterfaceState>();
  for (const card of cardsOf(machineIn(lab.layout, machine))) {
    const { name, mac } = card;
    // A bridge or a bond that the machine built on the interface shares its MAC, and holds the address.
    const same = states.filter((state) => state.mac === mac);
    const state = same.find(({ ips }) => ips.length > 0) ?? same[0] ?? states.find((one) => one.name === name);
    if (state) found.set(placeOf(card), state);
  }
  return found;
}

/** The addresses that the machines really have, interface by interface. A machine that is down has none. */
export async function readAddresses(lab: LabNetwork): Promise<Record<string, string[]>> {
  const entries = lab.machines.map(async ({ name }) => {
    const interfaces = await readInterfaces(lab, name).catch(() => new Map<string, InterfaceState>());
    return [name, [...new Set([...interfaces.values()].flatMap(({ ips }) => ips))]] as [string, string[]];
  });
  return Object.fromEntries(await Promise.all(entries));
}
