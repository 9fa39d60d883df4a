import type { Layout, MachineLayout } from '../model/layout.ts';
import { ofFamily } from './subnet.ts';
import { FAMILIES, facingInterfaces, networkIn, pathsFrom } from './topology.ts';

/** What DNS answers, as lines of a hosts file: each machine under its name, its roles and `<machine>.<network>`. */
export function dnsRecords(layout: Layout): string[] {
  return layout.machines.flatMap((machine) =>
    machine.interfaces.flatMap(({ network, ips }) =>
      ips.map((ip) => [ip, ...namesOf(layout, machine), `${machine.name}.${network}`].join(' ')),
    ),
  );
}

/** The switch's address that a machine asks. One on an egress network comes first, as it also knows the outside. */
export function nameServerOf(layout: Layout, machine: MachineLayout): string | undefined {
  const networks = machine.interfaces.map(({ network }) => networkIn(layout, network));
  return (networks.find(({ egress }) => egress) ?? networks.find(({ dhcp }) => dhcp === 'host'))?.switchIps[0];
}

/**
 * The lines of a machine's /etc/hosts. DNS does not know who can reach what, so a peer with several networks is
 * listed under the addresses that face this machine. With no DNS service in reach, every peer is listed.
 */
export function hostsOf(layout: Layout, machine: MachineLayout): string[] {
  const own = machine.interfaces.find(({ ips }) => ips.length > 0)?.ips ?? ['127.0.1.1'];
  const lines = own.map((ip) => `${ip} ${machine.name}`);
  const hasDns = nameServerOf(layout, machine) !== undefined;
  const peers = layout.machines.filter((peer) => peer !== machine && (!hasDns || peer.interfaces.length > 1));
  for (const family of FAMILIES) {
    const from = { machine, paths: pathsFrom(layout, machine, family) };
    for (const peer of peers) {
      const facing = facingInterfaces(from, { machine: peer, paths: pathsFrom(layout, peer, family) }, () => true);
      const ip = facing.map(({ ips }) => ofFamily(ips, family)).find((one) => one !== undefined);
      // A role of several machines stays with DNS, which knows them all.
      const names = namesOf(layout, peer).filter((name) => !hasDns || (layout.roles[name]?.length ?? 1) === 1);
      if (ip) lines.push([ip, ...names].join(' '));
    }
  }
  if (hasDns) return lines;
  const records = layout.machines.flatMap(({ name, interfaces }) =>
    interfaces.flatMap(({ network, ips }) => ips.map((ip) => `${ip} ${name}.${network}`)),
  );
  const roles = namesOf(layout, machine).slice(1);
  return [...lines, ...(roles.length > 0 ? own.map((ip) => [ip, ...roles].join(' ')) : []), ...records];
}

function namesOf(layout: Layout, { name }: MachineLayout): string[] {
  const roles = Object.entries(layout.roles).filter(([role, members]) => role !== name && members.includes(name));
  return [name, ...roles.map(([role]) => role)];
}
