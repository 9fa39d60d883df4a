import type { InterfaceSetup, Ipv6Service } from '../control/network-requests.ts';
import type { InterfaceLayout, Layout, NetworkLayout } from '../model/layout.ts';
import { eui64, stableMac } from './mac.ts';
import { ofFamily } from './subnet.ts';

/** How an interface gets its IPv6 address from the switch. Nothing for one that is set directly. */
export function autoconfOf({ name, subnets, ipv6 }: NetworkLayout, nic: InterfaceLayout): InterfaceSetup['autoconf'] {
  const isFixed = ipv6 === 'slaac' && !nic.ips.includes(eui64(ofFamily(subnets, 6) ?? '', nic.mac));
  return ipv6 && !isFixed ? { method: ipv6, serverMac: stableMac('', name) } : undefined;
}

/** What the switch advertises and leases on a network. */
export function ipv6ServiceOf(
  layout: Layout,
  { name, subnets, switchIps, ipv6 }: NetworkLayout,
): Ipv6Service | undefined {
  const [subnet, nameServer] = [ofFamily(subnets, 6), ofFamily(switchIps, 6)];
  if (!ipv6 || !subnet || !nameServer) return undefined;
  const nics = layout.machines.flatMap(({ interfaces }) => interfaces.filter(({ network }) => network === name));
  const leases = ipv6 === 'dhcp' ? nics.map(({ mac, ips }) => [mac, ofFamily(ips, 6)]) : [];
  return { method: ipv6, subnet, nameServer, leases: Object.fromEntries(leases) };
}
