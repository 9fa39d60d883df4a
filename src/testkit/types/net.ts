import type { PingReport } from '../../model/layout.ts';
import type { Duration } from './machine.ts';

/** A machine, or the name of a machine or a role. */
export type MachineRef = string | { readonly name: string };
export type MachineRefs = MachineRef | readonly MachineRef[];

export interface CheckOptions {
  /** Default: `reach`. */
  expect?: 'reach' | 'blocked';
  /** How long to keep trying, by default 10 s; for `blocked`, how long silence must last, by default 1 s. */
  timeout?: Duration;
}

/** For a target with several addresses. The default is the first that faces the source; `blocked` tries all that do. */
export interface TargetOptions {
  network?: string;
  family?: 4 | 6;
}

export interface PortOptions extends CheckOptions, TargetOptions {
  /** A UDP port counts as reached only if it replies. Default: `tcp`. */
  protocol?: 'tcp' | 'udp';
  /** Sent once connected; the first answer comes back as `reply`. */
  send?: string;
}

export interface PortResult {
  address: string;
  state: 'open' | 'refused' | 'unreachable' | 'silent';
  reply?: string;
}

export interface HttpOptions extends CheckOptions {
  /** The status that the answer must have. Default: any below 400. */
  status?: number;
  method?: string;
  headers?: Record<string, string>;
  body?: string | Uint8Array;
  /** For https: a certificate to trust, in PEM form. */
  ca?: string;
  /** For https: accepts any certificate. */
  insecure?: boolean;
}

/** A blocked request has the status 0. */
export interface HttpResult {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  body: string;
}

/** One of a machine's interfaces. The default is all of them, on networks and links. */
export interface InterfaceOptions {
  network?: string;
  /** Its name, such as `eth5`. The end of a link can only be picked this way. */
  interface?: string;
}

export interface ImpairOptions extends InterfaceOptions {
  /** `30%`, or 30. */
  loss?: string | number;
  delay?: Duration;
  /** The delay varies evenly by this much either way. */
  jitter?: Duration;
  /** `10mbit`, or bits a second. Whole frames count. */
  rate?: string | number;
}

export interface CaptureOptions extends InterfaceOptions {
  /** What this machine sends and receives. Default: every frame, once. */
  machine?: MachineRef;
  /** As tcpdump takes it. */
  filter?: string;
  /** Relative to the test's `outputDir`. Default: capture.pcap, then capture-2.pcap and so on. */
  file?: string;
}

/** It stops by itself when the test ends. */
export interface Capture {
  readonly path: string;
  /** Resolves once the file is complete. `dropped` counts packets that came faster than they could be written. */
  stop(): Promise<{ path: string; packets: number; dropped: number }>;
}

/** It closes by itself when the test ends. */
export interface ForwardedPort {
  readonly host: string;
  readonly port: number;
  /** `http://127.0.0.1:<port>` */
  readonly url: string;
  close(): Promise<void>;
}

/** The lab's networks. A check that does not hold fails the test. A target is a machine, an address or a host name. */
export interface Net {
  pingAll(options?: { timeout?: Duration }): Promise<PingReport>;
  ping(
    from: MachineRef,
    to: MachineRef,
    options?: CheckOptions & TargetOptions,
  ): Promise<{ address: string; rttMs?: number }>;
  port(from: MachineRef, to: MachineRef, port: number, options?: PortOptions): Promise<PortResult>;
  /** The name in the URL is resolved by `from`. Redirects are not followed. */
  http(from: MachineRef, url: string | URL, options?: HttpOptions): Promise<HttpResult>;
  /** Gives the addresses that the machine finds for a name. */
  lookup(from: MachineRef, name: string, options?: CheckOptions): Promise<string[]>;
  /** The addresses that the machines have now. */
  addresses(): Promise<Record<string, string[]>>;
  /** Makes a machine ask for its leases again, from DISCOVER on. Waits for those that the switch serves. */
  renew(machines: MachineRefs): Promise<void>;

  /** With `oneWay`, only what `from` sends to `to` is lost. */
  partition(from: MachineRefs, to: MachineRefs, options?: { oneWay?: boolean }): Promise<void>;
  /** Worsens what the machines send, in place of their earlier impairment. */
  impair(machines: MachineRefs, options: ImpairOptions): Promise<void>;
  linkDown(machines: MachineRefs, options?: InterfaceOptions): Promise<void>;
  linkUp(machines: MachineRefs, options?: InterfaceOptions): Promise<void>;
  /** Ends every fault, or those that involve these machines. */
  heal(machines?: MachineRefs): Promise<void>;
  /** The faults in force, each as a line of text. */
  faults(): Promise<string[]>;

  /** Resolves once packets are being recorded. */
  capture(options?: CaptureOptions): Promise<Capture>;
  /** Makes a machine's TCP port reachable from the test's own process. Default `hostPort`: a free one. */
  forward(machine: MachineRef, port: number, options?: { hostPort?: number }): Promise<ForwardedPort>;
}
