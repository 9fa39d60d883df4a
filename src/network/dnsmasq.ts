import type { InterfaceLayout, Layout, MachineLayout } from '../model/layout.ts';
import { nameServerOf } from './names.ts';
import { formatAddress, ofFamily, parseSubnet } from './subnet.ts';
import { EVERYWHERE, networkIn, type Route, routesOf } from './topology.ts';

/** Long, so that no lease runs out under a test or in a lab left running. */
const LEASE_TIME = '365d';
/** One DHCP option holds 255 bytes, and a route takes up to nine. */
const MAX_LEASED_ROUTES = 24;

/** The part of dnsmasq's configuration that follows from the lab; images/switch/dnsmasq.conf has the rest. */
export function dhcpConfig(layout: Layout): string {
  const ranges = layout.networks.flatMap((network, index) => {
    const subnet = parseSubnet(ofFamily(network.subnets, 4) ?? '');
    if (network.dhcp !== 'host' || !subnet) return [];
    const base = formatAddress({ family: 4, value: subnet.base });
    const mask = formatAddress({ family: 4, value: (1n << 32n) - subnet.size });
    return [
      `dhcp-range=set:net${index},${base},static,${mask},${LEASE_TIME}`,
      `dhcp-option=tag:net${index},option:mtu,${network.mtu}`,
    ];
  });
  const leases = layout.machines.flatMap((machine, index) =>
    machine.interfaces.flatMap((nic) => leaseLines(layout, machine, nic, `m${index}${nic.name}`)),
  );
  return `${[...ranges, ...leases].join('\n')}\n`;
}

/** The address that the switch leases to an interface, if it leases one. */
export function leasedAddress(layout: Layout, nic: InterfaceLayout): string | undefined {
  return networkIn(layout, nic.network).dhcp === 'host' ? ofFamily(nic.ips, 4) : undefined;
}

/** An interface's IPv4 routes: those that its lease carries, and those that must be set directly. */
export function splitRoutes(layout: Layout, machine: MachineLayout, nic: InterfaceLayout) {
  const routes = routesOf(layout, machine, 4).filter((route) => route.interface === nic.name);
  const leased: Route[] = leasedAddress(layout, nic) ? routes.slice(0, MAX_LEASED_ROUTES) : [];
  return { leased, direct: routes.slice(leased.length) };
}

function leaseLines(layout: Layout, machine: MachineLayout, nic: InterfaceLayout, tag: string): string[] {
  const ip = leasedAddress(layout, nic);
  if (!ip) return [];
  const { leased } = splitRoutes(layout, machine, nic);
  const gateway = leased.find(({ to }) => to === EVERYWHERE[4]);
  const options = [`12,"${machine.hostname ?? machine.name}"`];
  if (gateway) options.push(`option:router,${gateway.via}`);
  // A client that is given classless routes ignores the router option, so they repeat the default route.
  if (leased.some((route) => route !== gateway))
    options.push(`option:classless-static-route,${leased.map(({ to, via }) => `${to},${via}`).join(',')}`);
  const nameServer = ofFamily([nameServerOf(layout, machine) ?? ':'], 4);
  if (nameServer) options.push(`option:dns-server,${nameServer}`);
  return [`dhcp-host=${nic.mac},set:${tag},${ip}`, ...options.map((option) => `dhcp-option=tag:${tag},${option}`)];
}
