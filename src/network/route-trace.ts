import { ask } from '../control/ask.ts';
import type { NextHop } from '../control/network-requests.ts';
import type { Layout } from '../model/layout.ts';
import { ANSWER_TIMEOUT_MS, type LabNetwork } from './addresses.ts';
import { eui64 } from './mac.ts';
import type { PingCheck } from './ping-plan.ts';
import { familyOf, ofFamily } from './subnet.ts';
import { machineIn, networkIn } from './topology.ts';

/** One direction of a ping. */
interface Journey {
  from: string;
  to: string;
  address: string;
  network: string;
}

/** Reads the machines' routes once, and gives a function that follows a ping and its reply to where a route is missing. */
export async function traceRoutes(
  lab: LabNetwork,
  failed: PingCheck[],
  addressOf: (check: PingCheck) => string | undefined,
): Promise<(check: PingCheck) => string | undefined> {
  const { layout } = lab;
  const journeysOf = (check: PingCheck): Journey[] => {
    const { from, to, target, family } = check;
    const exit = machineIn(layout, from).interfaces.find(({ network }) => network === check.exit);
    const [there, back] = [addressOf(check), ofFamily(exit?.ips ?? [], family)];
    return [
      ...(there ? [{ from, to, address: there, network: target.network }] : []),
      ...(exit && back ? [{ from: to, to: from, address: back, network: exit.network }] : []),
    ];
  };
  const addresses = [...new Set(failed.flatMap(journeysOf).map(({ address }) => address))];
  const read = async ({ name }: { name: string }) => {
    const request = { op: 'next-hops', addresses } as const;
    const hops = await ask<NextHop[]>(lab.agent(name), request, { timeoutMs: ANSWER_TIMEOUT_MS }).catch(() => []);
    return [name, new Map(hops.map((hop, index) => [addresses[index], hop]))] as const;
  };
  const tables = new Map(addresses.length > 0 ? await Promise.all(lab.machines.map(read)) : []);

  const follow = ({ from, to, address, network }: Journey, planned: string[]): string | undefined => {
    const subnet = ofFamily(networkIn(layout, network).subnets, familyOf(address));
    const lacksRoute = (machine: string): boolean => tables.get(machine)?.get(address) === null;
    const passed: string[] = [];
    for (let at: string | undefined = from; at !== to; ) {
      // Where the trail is lost, as in a tunnel, the routers on the shortest path are the ones to suspect.
      at ??= planned.find(lacksRoute);
      if (at === undefined) return undefined;
      if (lacksRoute(at)) return `${at} has no route to ${subnet} (network ${network})`;
      if (passed.includes(at))
        return `the route to ${subnet} is a loop: ${[...passed.slice(passed.indexOf(at)), at].join(' -> ')}`;
      passed.push(at);
      const hop: NextHop | undefined = tables.get(at)?.get(address);
      at = hop ? machineBehind(layout, at, hop.mac, hop.via ?? address) : undefined;
    }
    return undefined;
  };
  return (check) =>
    journeysOf(check)
      .map((journey) => follow(journey, check.routers))
      .find((problem) => problem !== undefined);
}

/** The machine that gets what `sender` sends to `ip` by its interface with that MAC. */
function machineBehind(layout: Layout, sender: string, mac: string, ip: string): string | undefined {
  const { interfaces, links = [] } = machineIn(layout, sender);
  const exit = interfaces.find((nic) => nic.mac === mac);
  if (!exit) return links.find((end) => end.mac === mac)?.peer.machine;
  return layout.machines.find((machine) =>
    machine.interfaces.some(
      (nic) => nic.network === exit.network && (nic.ips.includes(ip) || eui64('fe80::/64', nic.mac) === ip),
    ),
  )?.name;
}
