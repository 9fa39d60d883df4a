import { ask } from '../control/ask.ts';
import type { Agent } from '../control/channel.ts';
import type { Layout, MachineLayout } from '../model/layout.ts';
import type { MachineSpec } from '../model/spec.ts';
import { codeOf } from '../util/errors.ts';
import { ofFamily } from './subnet.ts';
import { FAMILIES, facingInterfaces, networkIn, pathsFrom } from './topology.ts';

/** How a machine finds names. It is no part of the layout, since a test may change it. */
export type Resolver = Pick<MachineSpec, 'dns' | 'hosts'>;

type HostsLine = [ip: string, ...names: string[]];

/** What DNS answers, as lines of a hosts file: each machine under all its names and `<machine>.<network>`. */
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

/** The lines of a machine's /etc/hosts. A name under its `hosts` has only the addresses given there. */
export function hostsOf(layout: Layout, machine: MachineLayout, { dns = [], hosts = {} }: Resolver = {}): string[] {
  const given = new Set(Object.keys(hosts).map((name) => name.toLowerCase()));
  const asksSwitch = dns.length === 0 && nameServerOf(layout, machine) !== undefined;
  const lines = [
    ...labHosts(layout, machine, asksSwitch).map(([ip, ...names]) => [
      ip,
      ...names.filter((name) => !given.has(name.toLowerCase())),
    ]),
    ...Object.entries(hosts).flatMap(([name, ips]) => ips.map((ip) => [ip, name])),
  ];
  return lines.filter((line) => line.length > 1).map((line) => line.join(' '));
}

/** Before a container's files are saved or it is powered off: has its own lines of /etc/hosts last. */
export async function stashHosts(agent: Agent): Promise<void> {
  await ask(agent, { op: 'stash-hosts' }).catch((error: unknown) => {
    // The agent of a lab that an earlier release left detached.
    if (codeOf(error) !== 'ENOSYS') throw error;
  });
}

/**
 * DNS does not know who can reach what, so a peer with several networks is listed under the addresses that face this
 * machine. For a machine that does not ask the switch, every peer is listed.
 */
function labHosts(layout: Layout, machine: MachineLayout, asksSwitch: boolean): HostsLine[] {
  const own = machine.interfaces.find(({ ips }) => ips.length > 0)?.ips ?? ['127.0.1.1'];
  const selfNames = ownNames(layout, machine);
  const lines = own.map((ip): HostsLine => [ip, ...selfNames]);
  const peers = layout.machines.filter((peer) => peer !== machine && (!asksSwitch || peer.interfaces.length > 1));
  // A name of several machines stays with DNS, which knows them all.
  const shared = asksSwitch && peers.length > 0 ? sharedNames(layout) : new Set();
  for (const family of FAMILIES) {
    const from = { machine, paths: pathsFrom(layout, machine, family) };
    for (const peer of peers) {
      const facing = facingInterfaces(from, { machine: peer, paths: pathsFrom(layout, peer, family) }, () => true);
      const ip = facing.map(({ ips }) => ofFamily(ips, family)).find((one) => one !== undefined);
      if (ip) lines.push([ip, ...namesOf(layout, peer).filter((name) => !shared.has(name.toLowerCase()))]);
    }
  }
  if (asksSwitch) return lines;
  const records = layout.machines.flatMap(({ name, interfaces }) =>
    interfaces.flatMap(({ network, ips }) => ips.map((ip): HostsLine => [ip, `${name}.${network}`])),
  );
  const others = namesOf(layout, machine).filter((name) => !selfNames.includes(name));
  return [...lines, ...own.map((ip): HostsLine => [ip, ...others]), ...records];
}

/** What a machine calls itself: its host name in full, which `hostname -f` gives, and without the domain. */
function ownNames(layout: Layout, { name, hostname = name }: MachineLayout): string[] {
  const [short = hostname] = hostname.split('.');
  const isAnothers = short !== hostname && layout.machines.some((one) => namesOf(layout, one).includes(short));
  return distinct([hostname, ...(isAnothers ? [] : [short]), name]);
}

/** The first is the one that a reverse lookup gives. */
function namesOf(layout: Layout, { name, hostname = name, aliases = [] }: MachineLayout): string[] {
  const roles = Object.entries(layout.roles).filter(([, members]) => members.includes(name));
  return distinct([hostname, name, ...roles.map(([role]) => role), ...aliases]);
}

function sharedNames(layout: Layout): Set<string> {
  const [seen, shared] = [new Set<string>(), new Set<string>()];
  for (const name of layout.machines.flatMap((machine) => namesOf(layout, machine)))
    (seen.has(name.toLowerCase()) ? shared : seen).add(name.toLowerCase());
  return shared;
}

/** DNS compares names without case, and "localhost" must stay each machine's loopback. */
function distinct(names: string[]): string[] {
  const folded = names.map((name) => name.toLowerCase());
  return names.filter((name, index) => folded.indexOf(name.toLowerCase()) === index && folded[index] !== 'localhost');
}
