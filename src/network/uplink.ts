import { ask } from '../control/ask.ts';
import type { Agent } from '../control/channel.ts';
import type { Layout } from '../model/layout.ts';
import { SetupError } from '../util/errors.ts';
import { formatAddress, formatSubnet, freeSubnet, parseSubnet } from './subnet.ts';

const SOCKET = '/dev/shm/uplink.sock';
const MTU = 1500;
/** The top of the range kept for carrier-grade NAT, where it is least likely to hide a real host. */
const FIRST_TRANSIT_SUBNET = '100.127.255.0';
/** Where slirp4netns puts itself and its client within the subnet that it is given. */
const OFFSET = { gateway: 2n, nameServer: 3n, client: 100n };

/**
 * Gives the switch a way out. The NAT is an ordinary process in the engine's network namespace, which opens a
 * socket for each connection, so egress too needs no interface, route or firewall rule on the host.
 */
export async function connectUplink(layout: Layout, switchAgent: Agent, uplink: Agent): Promise<void> {
  const taken = layout.networks.flatMap(({ subnets }) => subnets.flatMap((subnet) => parseSubnet(subnet) ?? []));
  const transit = freeSubnet(FIRST_TRANSIT_SUBNET, 24, taken);
  if (!transit) throw new SetupError("the lab's subnets leave no room for the link that egress needs");
  const at = (offset: bigint): string => formatAddress({ family: 4, value: transit.base + offset });
  const options = ['--target-type=bess', '--disable-host-loopback', `--mtu=${MTU}`, `--cidr=${formatSubnet(transit)}`];
  const { pid } = await ask<{ pid: number }>(uplink, { op: 'service', argv: ['slirp4netns', ...options, SOCKET] });
  await ask(switchAgent, {
    op: 'switch-uplink',
    socket: `/proc/${pid}/root${SOCKET}`,
    address: `${at(OFFSET.client)}/${transit.prefix}`,
    gateway: at(OFFSET.gateway),
    nameServer: at(OFFSET.nameServer),
    mtu: MTU,
  });
}
