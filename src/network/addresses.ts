import { ask } from '../control/ask.ts';
import type { LabControl } from '../control/lab-control.ts';
import type { InterfaceState } from '../control/network-requests.ts';
import { machineIn } from './topology.ts';

/** The part of a lab that the network's checks and faults work through. */
export type LabNetwork = Pick<LabControl, 'layout' | 'machines' | 'agent' | 'switchAgent'>;

/** A paused machine never answers. */
const ANSWER_TIMEOUT_MS = 10_000;

/** A machine's interfaces as they are now, by network. One that it has removed is absent. */
export async function readInterfaces(
  lab: LabNetwork,
  machine: string,
  signal?: AbortSignal,
): Promise<Map<string, InterfaceState>> {
  const options = { timeoutMs: ANSWER_TIMEOUT_MS, signal };
  const states = await ask<InterfaceState[]>(lab.agent(machine), { op: 'addresses' }, options);
  const found = new Map<string, InterfaceState>();
  for (const { name, network, mac } of machineIn(lab.layout, machine).interfaces) {
    // A bridge or a bond that the machine built on the interface shares its MAC, and holds the address.
    const same = states.filter((state) => state.mac === mac);
    const state = same.find(({ ips }) => ips.length > 0) ?? same[0] ?? states.find((one) => one.name === name);
    if (state) found.set(network, state);
  }
  return found;
}

/** The addresses that the machines really have, interface by interface. A machine that is down has none. */
export async function readAddresses(lab: LabNetwork): Promise<Record<string, string[]>> {
  const entries = lab.machines.map(async ({ name }) => {
    const interfaces = await readInterfaces(lab, name).catch(() => new Map<string, InterfaceState>());
    return [name, [...interfaces.values()].flatMap(({ ips }) => ips)] as const;
  });
  return Object.fromEntries(await Promise.all(entries));
}
