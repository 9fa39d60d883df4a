import type { Layout } from '../model/layout.ts';
import type { LabSpec, NetworkSpec } from '../model/spec.ts';
import { type Problem, SpecError } from '../util/problems.ts';
import { type Allocation, allocate, type Member } from './allocate.ts';
import { planLinks } from './links.ts';
import { stableMac } from './mac.ts';
import { familyOf, formatSubnet, freeSubnet, overlap, parseSubnet, prefixFor, type Subnet } from './subnet.ts';

const DEFAULT_MTU = 1500;
const MIN_IPV6_MTU = 1280;
const FIRST_AUTOMATIC_SUBNET = '10.77.0.0';
/** A Linux bridge has 1023 ports; impaired machines and machines being replaced need spare ones. */
const MAX_MACHINES_PER_NETWORK = 1000;
/** Addresses that the kernel will not give to a host, or treats specially. */
const RESERVED = ['0.0.0.0/8', '127.0.0.0/8', '224.0.0.0/3', '::/8', 'fe80::/10', 'ff00::/8'].flatMap(
  (text) => parseSubnet(text) ?? [],
);

/** Works out every address in a lab. Throws a SpecError that lists all that is wrong with its networks. */
export function planLayout(
  lab: Pick<LabSpec, 'networks' | 'machines' | 'roles' | 'blocked' | 'links' | 'convergenceMs'>,
): Layout {
  const problems: Problem[] = [];
  const claimed: { network: string; subnet: Subnet }[] = [];
  for (const network of lab.networks) claimSubnets(network, claimed, problems);

  const allocations = new Map<string, Allocation[]>();
  const networks = lab.networks.map((network) => {
    const { name, dhcp, egress, mtu = DEFAULT_MTU } = network;
    const members: Member[] = lab.machines.flatMap(({ name: machine, router, interfaces }) =>
      interfaces.filter((spec) => spec.network === name).map((spec) => ({ machine, router, spec })),
    );
    if (network.subnets.length === 0) {
      const taken = [...RESERVED, ...claimed.map(({ subnet }) => subnet)];
      const subnet = freeSubnet(FIRST_AUTOMATIC_SUBNET, Math.min(24, prefixFor(4, members.length + 1)), taken);
      if (subnet) claimed.push({ network: name, subnet });
      else problems.push({ at: network.at, message: `no IPv4 subnet is left for network "${name}"` });
    }
    const subnets = claimed.filter((claim) => claim.network === name).map(({ subnet }) => subnet);
    subnets.sort((a, b) => a.family - b.family);
    if (subnets.length >= Math.max(1, network.subnets.length)) checkNetwork(network, subnets, members, problems);
    const given = subnets.map((subnet) => allocate(network, subnet, members, problems));
    allocations.set(name, given);
    const switchIps = given.flatMap(({ switchIp }) => switchIp ?? []);
    return {
      name,
      subnets: subnets.map(formatSubnet),
      dhcp,
      egress,
      mtu,
      switchIps,
      ...(network.ipv6 && { ipv6: network.ipv6 }),
    };
  });
  const links = planLinks(lab, problems);
  if (problems.length > 0) throw new SpecError(problems);

  const machines = lab.machines.map(({ name, router, interfaces, hostname, aliases = [], routes }) => ({
    name,
    router,
    interfaces: interfaces.map(({ network }, index) => ({
      name: `eth${index}`,
      network,
      mac: stableMac(name, network),
      ips: (allocations.get(network) ?? []).flatMap((given) => given.machines.get(name) ?? []),
    })),
    ...(links.has(name) && { links: links.get(name) }),
    ...(hostname !== undefined && { hostname }),
    ...(aliases.length > 0 && { aliases }),
    ...(routes === false && { routes }),
  }));
  const { roles, blocked, convergenceMs } = lab;
  return { networks, machines, roles, blocked, ...(convergenceMs !== undefined && { convergenceMs }) };
}

function claimSubnets(network: NetworkSpec, claimed: { network: string; subnet: Subnet }[], problems: Problem[]): void {
  const { name, at } = network;
  for (const text of network.subnets) {
    const subnet = parseSubnet(text);
    if (!subnet) {
      problems.push({ at, message: `"${text}" is not a subnet`, hint: 'Write it as 10.77.0.0/24 or fd77::/64.' });
      continue;
    }
    const reserved = RESERVED.find((block) => overlap(block, subnet));
    const other = claimed.find((claim) => overlap(claim.subnet, subnet));
    if (reserved) {
      const message = `subnet ${text} of network "${name}" overlaps ${formatSubnet(reserved)}, which is reserved`;
      problems.push({ at, message, hint: 'Take one inside 10.0.0.0/8, 192.168.0.0/16 or fd00::/8.' });
    } else if (other) {
      const message = `subnet ${text} of network "${name}" overlaps ${formatSubnet(other.subnet)} of network "${other.network}"`;
      problems.push({ at, message });
    } else if (claimed.some((claim) => claim.network === name && claim.subnet.family === subnet.family)) {
      problems.push({ at, message: `network "${name}" has two IPv${subnet.family} subnets` });
    } else {
      claimed.push({ network: name, subnet });
    }
  }
}

function checkNetwork(network: NetworkSpec, subnets: Subnet[], members: Member[], problems: Problem[]): void {
  const { name, at, mtu = DEFAULT_MTU } = network;
  const families = subnets.map(({ family }) => family);
  if (families.includes(6) && mtu < MIN_IPV6_MTU)
    problems.push({ at, message: `network "${name}" has an MTU of ${mtu}, but IPv6 needs at least ${MIN_IPV6_MTU}` });
  if (network.egress && !families.includes(4))
    problems.push({ at, message: `egress is IPv4 only, and network "${name}" has no IPv4 subnet` });
  const ipv6Problem = network.ipv6 && checkIpv6(network, subnets);
  if (ipv6Problem) problems.push({ at, ...ipv6Problem });
  if (members.length > MAX_MACHINES_PER_NETWORK) {
    const message = `network "${name}" has ${members.length} machines, and holds at most ${MAX_MACHINES_PER_NETWORK}`;
    problems.push({ at, message, hint: 'Split it, and join the parts with a router.' });
  }
  for (const { machine, spec } of members) {
    for (const ip of spec.ips.filter((one) => !families.includes(familyOf(one)))) {
      const message = `address ${ip} of ${machine} is outside network "${name}", which has no IPv${familyOf(ip)} subnet`;
      problems.push({ at: spec.at, message });
    }
  }
}

function checkIpv6({ name, dhcp, ipv6 }: NetworkSpec, subnets: Subnet[]): Omit<Problem, 'at'> | undefined {
  const subnet = subnets.find(({ family }) => family === 6);
  const start = `network "${name}" says "ipv6: ${ipv6}", but`;
  if (!subnet)
    return { message: `${start} has no IPv6 subnet`, hint: 'Add one, as in "subnet: [10.77.0.0/24, fd77::/64]".' };
  if (dhcp === 'none')
    return { message: `${start} with "dhcp: none" the switch stays off it`, hint: 'Remove one of the two.' };
  if (ipv6 === 'slaac' && subnet.prefix !== 64)
    return { message: `${start} SLAAC needs a /64, not ${formatSubnet(subnet)}` };
  return undefined;
}
