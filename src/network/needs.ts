import type { Layout, NetworkLayout } from '../model/layout.ts';
import type { MachineSpec } from '../model/spec.ts';
import { ofFamily } from './subnet.ts';
import { machineIn, networkIn } from './topology.ts';
import type { NetworkNeeds } from './types.ts';

const TUN_DEVICE = '/dev/net/tun';
const CAPABILITIES = ['NET_ADMIN', 'NET_RAW'];

export function switchNeeds(layout: Layout): NetworkNeeds {
  const forwards = layout.networks.some(({ egress }) => egress);
  return {
    capabilities: CAPABILITIES,
    devices: [TUN_DEVICE],
    sysctls: { 'net.ipv4.ip_forward': forwards ? '1' : '0', ...(hasIpv6(layout.networks) && ipv6Settings(false)) },
  };
}

/** A new namespace inherits the host's IPv4 settings, so those that matter are set either way. */
export function machineNeeds(layout: Layout, machine: Pick<MachineSpec, 'name'>): NetworkNeeds {
  const { router, interfaces, links } = machineIn(layout, machine.name);
  const networks = interfaces.map(({ network }) => networkIn(layout, network));
  return {
    capabilities: CAPABILITIES,
    devices: [TUN_DEVICE],
    sysctls: {
      'net.ipv4.ip_forward': router ? '1' : '0',
      'net.ipv4.conf.all.rp_filter': '0',
      'net.ipv4.conf.default.rp_filter': '0',
      // Routing daemons find each other over a link by its link-local addresses.
      ...((hasIpv6(networks) || links) && ipv6Settings(router)),
    },
  };
}

/** Where IPv6 is unused it is left alone, so that such labs run on kernels built without it. */
function hasIpv6(networks: NetworkLayout[]): boolean {
  return networks.some(({ subnets }) => ofFamily(subnets, 6));
}

function ipv6Settings(forwards: boolean): Record<string, string> {
  return {
    'net.ipv6.conf.all.disable_ipv6': '0',
    'net.ipv6.conf.all.forwarding': forwards ? '1' : '0',
    // Duplicate address detection would keep each interface silent for a second.
    'net.ipv6.conf.default.accept_dad': '0',
  };
}
