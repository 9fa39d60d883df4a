import { readFile } from 'node:fs/promises';
import type { KernelLimits } from '../control/network-requests.ts';
import type { Layout } from '../model/layout.ts';
import { type Family, ofFamily } from './subnet.ts';
import { FAMILIES } from './topology.ts';

export interface LimitProblem {
  message: string;
  remedy: string;
}

/** The limits of this host's kernel. Those of an engine elsewhere come from its switch. */
export async function readLocalLimits(): Promise<KernelLimits> {
  const read = (family: Family): Promise<number | undefined> =>
    readFile(`/proc/sys/${sysctlOf(family, 3).replaceAll('.', '/')}`, 'utf8').then(Number, () => undefined);
  const [neighbours4, neighbours6] = await Promise.all([read(4), read(6)]);
  return { ...(neighbours4 ? { neighbours4 } : {}), ...(neighbours6 ? { neighbours6 } : {}) };
}

/** How many machines on one network can all talk to each other, given a neighbour table of that size. */
export function largestNetwork(neighbours: number): number {
  return Math.floor((Math.sqrt(1 + 4 * neighbours) - 1) / 2);
}

/** The command that makes room for that many neighbour entries, with some to spare for other labs. */
export function neighbourRemedy(family: Family, entries: number): string {
  const size = 2 ** Math.ceil(Math.log2(entries * 4));
  return `On the engine's host, run: sudo sysctl -w ${sysctlOf(family, 2)}=${size / 2} ${sysctlOf(family, 3)}=${size}`;
}

/** The limits that one copy of the lab would exceed. */
export function checkLimits(layout: Layout, limits: KernelLimits): LimitProblem[] {
  return FAMILIES.flatMap((family) => {
    const limit = limits[`neighbours${family}`];
    const needed = neighboursNeeded(layout, family);
    if (limit === undefined || needed <= limit) return [];
    const message =
      `the lab needs ${needed} entries in the kernel's IPv${family} neighbour table, ` +
      `and ${sysctlOf(family, 3)} allows ${limit}`;
    return [{ message, remedy: neighbourRemedy(family, needed) }];
  });
}

/** All containers share one table, and after ping_all each host of a network has an entry for every other. */
function neighboursNeeded(layout: Layout, family: Family): number {
  let entries = 0;
  for (const network of layout.networks.filter(({ subnets }) => ofFamily(subnets, family))) {
    const machines = layout.machines.filter(({ interfaces }) => interfaces.some((nic) => nic.network === network.name));
    const hosts = machines.length + (network.switchIps.length > 0 ? 1 : 0);
    entries += hosts * (hosts - 1);
  }
  return entries;
}

function sysctlOf(family: Family, threshold: 2 | 3): string {
  return `net.ipv${family}.neigh.default.gc_thresh${threshold}`;
}
