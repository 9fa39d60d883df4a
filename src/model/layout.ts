/** Every address and name in a lab, worked out from its file alone. The same in every copy. Plain JSON data. */
export interface Layout {
  networks: NetworkLayout[];
  machines: MachineLayout[];
  roles: Record<string, string[]>;
  blocked: [string, string][];
  /** As the lab file's `convergence`. */
  convergenceMs?: number | false;
}

export interface NetworkLayout {
  name: string;
  subnets: string[];
  dhcp: 'host' | 'none';
  egress: boolean;
  mtu: number;
  /** Where the switch serves DHCP and DNS, and is the gateway of egress. Empty where it does none of these. */
  switchIps: string[];
  /** How machines get their IPv6 addresses from the switch. Without it they are set directly. */
  ipv6?: 'slaac' | 'dhcp';
}

/** It is part of a state's key, so what a machine does not use is left out. */
export interface MachineLayout {
  name: string;
  router: boolean;
  /** Those on networks. */
  interfaces: InterfaceLayout[];
  links?: LinkEnd[];
  hostname?: string;
  aliases?: string[];
  routes?: false;
}

/** An interface of a machine. */
export interface Endpoint {
  machine: string;
  interface: string;
}

/** A machine's end of a cable. */
export interface LinkEnd {
  name: string;
  mac: string;
  peer: Endpoint;
}

export interface InterfaceLayout {
  /** eth0, eth1, … */
  name: string;
  network: string;
  mac: string;
  /** Without prefix length, IPv4 first. Empty where a machine of the lab hands them out. */
  ips: string[];
}

export interface PingResult {
  from: string;
  to: string;
  /** A pair has one result for each address that was tried. */
  address?: string;
  network?: string;
  expected: 'reach' | 'blocked';
  ok: boolean;
  rttMs?: number;
  /** What was found when `ok` is false. */
  problem?: string;
}

export interface PingReport {
  ok: boolean;
  results: PingResult[];
  /** Set when routing daemons did not converge: how long they were waited for. */
  waitedMs?: number;
}
