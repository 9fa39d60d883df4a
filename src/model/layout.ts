/** Every address and name in a lab, worked out from its file alone. The same in every copy. Plain JSON data. */
export interface Layout {
  networks: NetworkLayout[];
  machines: MachineLayout[];
  roles: Record<string, string[]>;
  blocked: [string, string][];
}

export interface NetworkLayout {
  name: string;
  subnets: string[];
  dhcp: 'host' | 'none';
  egress: boolean;
  mtu: number;
  /** Where the switch serves DHCP and DNS, and is the gateway of egress. Empty where it does none of these. */
  switchIps: string[];
}

export interface MachineLayout {
  name: string;
  router: boolean;
  interfaces: InterfaceLayout[];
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
}
