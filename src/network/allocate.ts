import type { InterfaceSpec, NetworkSpec } from '../model/spec.ts';
import type { Problem } from '../util/problems.ts';
import { eui64, stableMac } from './mac.ts';
import { familyOf, formatAddress, formatSubnet, hostRange, parseAddress, prefixFor, type Subnet } from './subnet.ts';

/** A machine's place on one network. */
export interface Member {
  machine: string;
  router: boolean;
  spec: InterfaceSpec;
}

export interface Allocation {
  machines: Map<string, string>;
  switchIp?: string;
}

/** Routers count from .1 and other machines from .11, so that adding a router renumbers nothing. */
const FIRST_MACHINE_OFFSET = 10n;
/** Keeps the switch's IPv6 address short enough to read. */
const MAX_SWITCH_OFFSET = 0xfffdn;

/** Gives out the addresses of one subnet. What is wrong with it goes to `problems`. */
export function allocate(network: NetworkSpec, subnet: Subnet, members: Member[], problems: Problem[]): Allocation {
  const { family } = subnet;
  const { first, last } = hostRange(subnet);
  const owners = fixedAddresses(network, subnet, members, problems);
  const machines = new Map([...owners].map(([value, machine]) => [machine, formatAddress({ family, value })]));

  const hasSwitch = network.dhcp === 'host' || network.egress;
  const needed = members.length + (hasSwitch ? 1 : 0);
  if (last - first + 1n < needed) {
    const users = `${members.length} machine${members.length === 1 ? '' : 's'}${hasSwitch ? ' and the DHCP and DNS service' : ''}`;
    problems.push({
      at: network.at,
      message: `subnet ${formatSubnet(subnet)} of network "${network.name}" is too small for ${users}: it has room for ${last - first + 1n}`,
      hint: `Use a /${prefixFor(family, needed)} or larger.`,
    });
    return { machines };
  }

  const take = (owner: string, start: bigint, step: bigint): string => {
    let value = start;
    while (value < first || value > last || owners.has(value)) {
      if (value > last) value = first;
      else if (value < first) value = last;
      else value += step;
    }
    owners.set(value, owner);
    return formatAddress({ family, value });
  };
  if (!hasSwitch) return { machines };
  const switchIp = take('', last - first > MAX_SWITCH_OFFSET ? first + MAX_SWITCH_OFFSET : last, -1n);
  if (network.dhcp === 'host') {
    const waiting = members.filter(({ machine }) => !machines.has(machine));
    for (const { machine } of waiting.filter(({ router }) => router)) machines.set(machine, take(machine, first, 1n));
    const start = last - first >= FIRST_MACHINE_OFFSET + BigInt(needed) ? first + FIRST_MACHINE_OFFSET : first;
    const selfMade = (machine: string): string => eui64(formatSubnet(subnet), stableMac(machine, network.name));
    for (const { machine } of waiting.filter(({ router }) => !router))
      machines.set(machine, family === 6 && network.ipv6 === 'slaac' ? selfMade(machine) : take(machine, start, 1n));
  }
  return { machines, switchIp };
}

function fixedAddresses(network: NetworkSpec, subnet: Subnet, members: Member[], problems: Problem[]) {
  const { first, last } = hostRange(subnet);
  const where = `subnet ${formatSubnet(subnet)} of network "${network.name}"`;
  const owners = new Map<bigint, string>();
  for (const { machine, spec } of members) {
    const complain = (message: string): void => void problems.push({ at: spec.at, message });
    const [ip, second] = spec.ips.filter((one) => familyOf(one) === subnet.family);
    if (ip === undefined) continue;
    const value = parseAddress(ip)?.value;
    if (second !== undefined) complain(`${machine} has two IPv${subnet.family} addresses on network "${network.name}"`);
    else if (value === undefined) complain(`"${ip}" is not an IP address`);
    else if (value < subnet.base || value >= subnet.base + subnet.size)
      complain(`address ${ip} of ${machine} is outside ${where}`);
    else if (value < first || value > last)
      complain(`address ${ip} of ${machine} is the ${value < first ? 'network' : 'broadcast'} address of ${where}`);
    else if (owners.has(value)) complain(`address ${ip} is used twice: by ${owners.get(value)} and by ${machine}`);
    else owners.set(value, machine);
  }
  return owners;
}
