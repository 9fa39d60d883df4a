import type { Endpoint, LinkEnd } from '../model/layout.ts';
import type { Impairment } from '../model/spec.ts';

export interface InterfaceSetup {
  name: string;
  /** Interfaces are found by MAC, since a VM's own system may name them as it likes. */
  mac: string;
  mtu: number;
  /** Who serves its lease. `join` waits for the switch; a machine may not be serving yet. */
  dhcp: 'switch' | 'machine' | 'off';
  /** Without it the interface gets no link-local address, and so sends no IPv6 chatter. */
  ipv6: boolean;
  /** Set directly, with their prefix lengths. */
  addresses: string[];
  /** `via` is 0.0.0.0 for a route without a gateway. */
  routes: { to: string; via: string }[];
  /** The routes that a lease names are not taken. */
  noRoutes?: boolean;
  /** It gets an IPv6 address from the switch, which has that MAC. */
  autoconf?: { method: Ipv6Service['method']; serverMac: string };
  neighbours: { ip: string; mac: string }[];
}

export interface JoinRequest {
  op: 'join';
  hostname: string;
  interfaces: InterfaceSetup[];
  links: Pick<LinkEnd, 'name' | 'mac'>[];
  hosts: string[];
  /** Empty: whatever a lease names. */
  nameServer: string;
  /** In place of `nameServer`. */
  dns?: string[];
  /** Asks for every lease from the start, as a machine that has never had one does. Its name files stay. */
  rediscover?: boolean;
}

export interface InterfaceState {
  name: string;
  mac: string;
  up: boolean;
  carrier: boolean;
  /** Without prefix lengths, IPv4 first, link-local ones left out. */
  ips: string[];
}

export interface Echo {
  /** Absent without a reply. */
  rttMs?: number;
  /** Why there was none, where the kernel or a router said. */
  problem?: string;
}

export interface PortProbe {
  state: 'open' | 'refused' | 'unreachable' | 'silent';
  reply?: string;
}

export type Fault =
  | { kind: 'partition'; from: string[]; to: string[]; oneWay: boolean; fromIps: string[]; toIps: string[] }
  | { kind: 'dhcp' }
  | ({ kind: 'link' } & Port)
  | ({ kind: 'impair' } & Port & Impairment);

/** A machine's place in the switch: on a network, or at one end of a link. */
export type Port = { machine: string; network: string } | (Endpoint & { peer: Endpoint });

/** Matches the faults that agree with all that it gives. */
export interface FaultFilter {
  machines?: string[];
  kind?: Fault['kind'];
  network?: string;
  /** Of one of `machines`: either end of a link. */
  interface?: string;
  owner?: string;
}

export interface KernelLimits {
  /** gc_thresh3 of each family's neighbour table, which all namespaces share. */
  neighbours4?: number;
  neighbours6?: number;
}

export interface BridgeSetup {
  network: string;
  mac: string;
  mtu: number;
  addresses: string[];
  subnets: string[];
  egress: boolean;
  ipv6?: Ipv6Service;
}

/** Router advertisements and DHCPv6. */
export interface Ipv6Service {
  method: 'slaac' | 'dhcp';
  subnet: string;
  nameServer: string;
  /** Addresses by MAC. */
  leases: Record<string, string>;
}

/** The MAC of the interface that a packet would leave by, and its gateway. Null without a route. */
export type NextHop = { mac: string; via?: string } | null;

type MachineRequest =
  | JoinRequest
  /** The result is an InterfaceState for each interface but the loopback. */
  | { op: 'addresses' }
  /** The result is a NextHop for each address. */
  | { op: 'next-hops'; addresses: string[] }
  /** Copies the machine's own lines of /etc/hosts to where the first `join` after a restore or a reboot finds them. */
  | { op: 'stash-hosts' }
  /** Pings all at once, again and again until each has replied or the time is up. The result is an Echo for each. */
  | { op: 'ping'; addresses: string[]; timeoutMs: number; stopOnError?: boolean }
  /** Connects, sends `send`, and with `awaitReply` reads the first answer. The result is a PortProbe. */
  | { op: 'probe'; network: 'tcp' | 'udp'; address: string; send: string; awaitReply: boolean; timeoutMs: number }
  /** Resolves a name by the machine's hosts file and DNS. The result is its addresses: none for an unknown name. */
  | { op: 'lookup'; name: string; timeoutMs: number }
  /** In the container around a VM: joins each interface to a new tap, and tells QEMU's `monitor` of their carriers. */
  | { op: 'wire-taps'; pairs: { link: string; tap: string; netdev: string; mtu: number }[]; monitor: string };

type SwitchRequest =
  | { op: 'switch-start'; bridges: BridgeSetup[]; dhcp: string; records: string[]; hasLinks: boolean }
  /** Connects the egress networks to the NAT that listens on `socket`. */
  | { op: 'switch-uplink'; socket: string; address: string; gateway: string; nameServer: string; mtu: number }
  | {
      op: 'switch-plug';
      machine: string;
      pid: number;
      interfaces: { name: string; network: string; mac: string }[];
      links: (LinkEnd & { mtu: number })[];
    }
  /** The other ends of its links lose their carrier. */
  | { op: 'switch-unplug'; machine: string }
  | { op: 'switch-reset' }
  /** The result is the KernelLimits. */
  | { op: 'limits' }
  /** A link fault or an impairment replaces the earlier one of its interface. */
  | { op: 'faults-add'; faults: Fault[]; owner?: string }
  | ({ op: 'faults-remove' } & FaultFilter)
  /** The result is the faults in force. With `follow`, they come as `{ faults }`, now and after each change. */
  | { op: 'faults'; follow?: boolean }
  /** Sends `{ capturing: true }`, then pcap on stdout until stdin ends. The result is `{ packets, dropped }`. */
  | { op: 'capture'; machine?: string; network?: string; interface?: string; filter?: string };

/** Requests that configure and probe networks, in a machine or in the switch. */
export type NetworkRequest = MachineRequest | SwitchRequest;
