import type { Agent } from '../control/channel.ts';
import type { ContainerConfig } from '../engine/types.ts';
import type { MachineKind } from '../model/spec.ts';
import type { Resolver } from './names.ts';

/** A running machine, as the network sees it. */
export interface NetworkPeer {
  name: string;
  kind: MachineKind;
  agent: Agent;
  resolver?: Resolver;
}

/** The network of one running copy of a lab, worked through the agent of its switch. */
export interface Fabric {
  /** Makes the bridges and starts DHCP and DNS. Not called on a lab that another process started. */
  start(): Promise<void>;
  /** Gives the network namespace of `pid` the machine's interfaces, in place of any earlier container of that name. */
  plug(machine: string, pid: number): Promise<void>;
  /** In a VM's container: makes `tap<i>` for each plugged interface, and joins the two. `monitor` is QEMU's socket. */
  wireTaps(machine: string, container: Agent, monitor: string): Promise<void>;
  /** Brings a plugged machine's interfaces up and takes its leases. Also called after a restore or a reboot. */
  join(peer: NetworkPeer): Promise<void>;
  /** Takes a stopped machine off the network. `plug` brings it back. */
  unplug(machine: string): Promise<void>;
  /** Between two tests: ends faults, and forgets what the last machines left in the switch. */
  reset(): Promise<void>;
}

/** What the network asks of the containers of the switch and of machines. */
export type NetworkNeeds = Pick<ContainerConfig, 'capabilities' | 'devices' | 'sysctls' | 'network'>;
