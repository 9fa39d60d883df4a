import type { InterfaceSetup, JoinRequest } from '../control/network-requests.ts';
import type { InterfaceLayout, Layout, MachineLayout } from '../model/layout.ts';
import { leasedAddress, splitRoutes } from './dnsmasq.ts';
import { hostsOf, nameServerOf } from './names.ts';
import { ofFamily, withPrefix } from './subnet.ts';
import { machineIn, networkIn, routesOf } from './topology.ts';

/**
 * Every ARP request reaches every machine, so n machines that all ping each other handle n³ packets. Above this
 * size, machines start with each other in their neighbour tables, as entries that the kernel goes on to verify.
 */
const MAX_MACHINES_WITHOUT_SEEDING = 16;

/** What a machine's agent is told in order to take its place on the networks. */
export function joinRequest(layout: Layout, name: string): JoinRequest {
  const machine = machineIn(layout, name);
  return {
    op: 'join',
    hostname: name,
    interfaces: machine.interfaces.map((nic) => interfaceSetup(layout, machine, nic)),
    hosts: hostsOf(layout, machine),
    nameServer: nameServerOf(layout, machine) ?? '',
  };
}

function interfaceSetup(layout: Layout, machine: MachineLayout, nic: InterfaceLayout): InterfaceSetup {
  const network = networkIn(layout, nic.network);
  const leased = leasedAddress(layout, nic);
  const awaitsServer = ofFamily(network.subnets, 4) !== undefined && ofFamily(nic.ips, 4) === undefined;
  const peers = layout.machines.flatMap(({ interfaces }) =>
    interfaces.filter((other) => other.network === nic.network && other !== nic),
  );
  const routes6 = routesOf(layout, machine, 6).filter((route) => route.interface === nic.name);
  // A route needs an address to stand on. Where a machine of the lab gives the address, it gives the routes too.
  const routes = [
    ...(awaitsServer ? [] : splitRoutes(layout, machine, nic).direct),
    ...(ofFamily(nic.ips, 6) ? routes6 : []),
  ];
  return {
    name: nic.name,
    mac: nic.mac,
    mtu: network.mtu,
    dhcp: leased ? 'switch' : awaitsServer ? 'machine' : 'off',
    ipv6: network.dhcp === 'none' || ofFamily(network.subnets, 6) !== undefined,
    addresses: nic.ips.filter((ip) => ip !== leased).map((ip) => withPrefix(ip, network.subnets)),
    routes: routes.map(({ to, via }) => ({ to, via })),
    neighbours:
      peers.length < MAX_MACHINES_WITHOUT_SEEDING
        ? []
        : peers.flatMap(({ ips, mac }) => ips.map((ip) => ({ ip, mac }))),
  };
}
