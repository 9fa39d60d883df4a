import type { RunContext } from '../../context/run-context.ts';
import type { Agent } from '../../control/channel.ts';
import type { Labels } from '../../engine/labels.ts';
import type { ImageConfig } from '../../engine/types.ts';
import type { Layout } from '../../model/layout.ts';
import type { MachineSpec, Params } from '../../model/spec.ts';
import type { Fabric } from '../../network/types.ts';
import type { SharedVolumes } from './shared-volumes.ts';

/** What a lab gives each of its machines. */
export interface MachineContext {
  context: RunContext;
  layout: Layout;
  /** Resolves once the switch is up and has forgotten the last test. */
  fabric(): Promise<Fabric>;
  switchAgent: Agent;
  /** Those of the current test. */
  volumes(): SharedVolumes;
  /** The name and labels of a new container of this machine. */
  identify(machine: string): { name: string; labels: Labels };
}

export interface PoweredOn {
  agent: Agent;
  /** It came back with its memory, so its programs already run. */
  warm: boolean;
  /** It is a container machine with namespaces of its own. */
  sandboxed?: boolean;
}

/** What a sandbox writes to: an overlay, which a reset drops, or the container's own files, which can be committed. */
export type SandboxRoot = 'overlay' | 'container';

/** The machine stopped, and nobody asked it to. */
export interface Stop {
  message: string;
  /** Its own operating system asked for a reboot. */
  reboot: boolean;
}

/** Enough for another process to take a running machine over. Plain JSON data. */
export interface HardwareRecord {
  container: string;
  /** Tells one boot of a container from the next. */
  starts: number;
  qemuPid?: number;
  /** A container that was switched off still runs its agent. */
  isOff?: boolean;
  sandbox?: SandboxRoot | undefined;
  /** The engine's volumes that it shares, by path. */
  volumes?: Record<string, string> | undefined;
}

/** What differs between a container and a VM. Calls come one at a time. */
export interface Hardware {
  onStop: (stop: Stop) => void;
  /** That of the engine's container. */
  readonly outerAgent: Agent;
  /** Starts clean from the plan's state or image. Follows the constructor or `discard`. */
  load(plan: MachinePlan): Promise<PoweredOn>;
  /** Takes over a machine that another process started instead. Gives how it has stopped, if it has. */
  adopt(plan: MachinePlan, record: HardwareRecord): Promise<Agent | Stop>;
  /** Stops it at once and drops its snapshots, keeping only what makes the next `load` faster. */
  discard(): Promise<void>;
  powerOff(orderly: boolean): Promise<void>;
  /** Boots from the disk as `powerOff` left it. */
  powerOn(): Promise<PoweredOn>;
  pause(): Promise<void>;
  resume(): Promise<void>;
  commit(target: { tag: string; labels: Labels }): Promise<string>;
  /** Snapshots are numbered by the caller. */
  save(snapshot: number): Promise<void>;
  restore(snapshot: number): Promise<PoweredOn>;
  usage(): Promise<{ cpuNs: number; memoryBytes: number }>;
  /** Undefined once it has no container. */
  record(): HardwareRecord | undefined;
  /** Lets it outlive this process. */
  detach(): Promise<void>;
  disconnect(): void;
  remove(): Promise<void>;
}

/** A machine with its images found or built: ready to be started any number of times. */
export interface PreparedMachine {
  spec: MachineSpec;
  /** The id of the image that a fresh machine's container starts from. */
  image: string;
  config: ImageConfig;
  accelerator?: 'kvm' | 'tcg';
  /** Everything about the machine that a saved state depends on, under names fit to show: image, memory, accelerator… */
  fingerprint: Record<string, string>;
}

export interface MachinePlan {
  machine: PreparedMachine;
  /** `image` is what `commit` gave. Absent: a fresh machine. */
  state?: { name: string; image: string; startupKey?: StartupKey };
  /** It may be saved with `commit`. */
  saving?: boolean;
}

/** What it takes to write or read the list of services in a state's label. */
export interface StartupKey {
  password: string;
  secrets: Params;
}

export interface CommitTarget {
  tag: string;
  labels: Labels;
  startupKey?: StartupKey;
}
