import type { InterfaceSetup, JoinRequest } from '../control/network-requests.ts';
import type { InterfaceLayout, Layout, MachineLayout } from '../model/layout.ts';
import { autoconfOf } from './autoconf.ts';
import { leasedAddress, splitRoutes } from './dnsmasq.ts';
import { hostsOf, nameServerOf, type Resolver } from './names.ts';
import { ofFamily, withPrefix } from './subnet.ts';
import { EVERYWHERE, machineIn, networkIn, routesOf } from './topology.ts';

/**
 * Every ARP request reaches every machine, so n machines that all ping each other handle n³ packets. Above this
 * size, machines start with each other in their neighbour tables, as entries that the kernel goes on to verify.
 */
const MAX_MACHINES_WITHOUT_SEEDING = 16;

const GROUP_ROUTES = ['224.0.0.0/4', '255.255.255.255/32'].map((to) => ({ to, via: '0.0.0.0' }));

/** What a machine's agent is told in order to take its place on the networks. */
export function joinRequest(layout: Layout, name: string, resolver: Resolver = {}): JoinRequest {
  const machine = machineIn(layout, name);
  return {
    op: 'join',
    hostname: machine.hostname ?? name,
    interfaces: machine.interfaces.map((nic) => interfaceSetup(layout, machine, nic)),
    links: (machine.links ?? []).map(({ name, mac }) => ({ name, mac })),
    hosts: hostsOf(layout, machine, resolver),
    dns: resolver.dns,
    nameServer: nameServerOf(layout, machine) ?? '',
  };
}

function interfaceSetup(layout: Layout, machine: MachineLayout, nic: InterfaceLayout): InterfaceSetup {
  const network = networkIn(layout, nic.network);
  const leased = leasedAddress(layout, nic);
  const autoconf = autoconfOf(network, nic);
  const fromSwitch = [leased, autoconf && ofFamily(nic.ips, 6)];
  const awaitsServer = ofFamily(network.subnets, 4) !== undefined && ofFamily(nic.ips, 4) === undefined;
  const peers = layout.machines.flatMap(({ interfaces }) =>
    interfaces.filter((other) => other.network === nic.network && other !== nic),
  );
  const routes6 = routesOf(layout, machine, 6).filter((route) => route.interface === nic.name);
  // A route needs an address to stand on. Where a machine of the lab gives the address, it gives the routes too.
  const routes = [
    ...(awaitsServer ? [] : splitRoutes(layout, machine, nic).direct),
    ...(ofFamily(nic.ips, 6) ? routes6 : []),
    ...(nic === multicastInterface(layout, machine) ? GROUP_ROUTES : []),
  ];
  return {
    name: nic.name,
    mac: nic.mac,
    mtu: network.mtu,
    dhcp: leased ? 'switch' : awaitsServer ? 'machine' : 'off',
    ipv6: network.dhcp === 'none' || ofFamily(network.subnets, 6) !== undefined,
    addresses: nic.ips.filter((ip) => !fromSwitch.includes(ip)).map((ip) => withPrefix(ip, network.subnets)),
    routes: routes.map(({ to, via }) => ({ to, via })),
    noRoutes: machine.routes === false,
    autoconf,
    neighbours:
      peers.length < MAX_MACHINES_WITHOUT_SEEDING
        ? []
        : peers.flatMap(({ ips, mac }) => ips.map((ip) => ({ ip, mac }))),
  };
}

/** Multicast and broadcast follow the default route. A machine without one needs routes for them, which lead no further. */
function multicastInterface(layout: Layout, machine: MachineLayout): InterfaceLayout | undefined {
  if (machine.routes === false || routesOf(layout, machine, 4)[0]?.to === EVERYWHERE[4]) return undefined;
  return machine.interfaces.find(({ network }) => ofFamily(networkIn(layout, network).subnets, 4));
}
