import type { Layout } from '../model/layout.ts';
import type { MachineKind, MachineSpec, StartupAction } from '../model/spec.ts';
import type { Agent } from './channel.ts';

/** What a test can have done to its lab from outside the machines. Arguments and results are plain JSON data. */
export interface LabActions {
  reboot(machine: string): Promise<void>;
  /** Cuts the power. */
  crash(machine: string): Promise<void>;
  start(machine: string): Promise<void>;
  /** Waits for the end of a boot that is under way, and says whether the machine then runs. */
  awaitBoot(machine: string): Promise<boolean>;
  pause(machine: string): Promise<void>;
  resume(machine: string): Promise<void>;
  /** A snapshot that lasts until the test ends. */
  save(machine: string, name: string): Promise<void>;
  restore(machine: string, name: string): Promise<void>;
  /** Does it, and records it in the machine and in states saved from it. */
  startup(machine: string, action: StartupAction): Promise<void>;
  /** The end of a machine's console: a VM's serial port, then what its services printed. */
  consoleTail(machine: string): Promise<string>;
  /** A PNG, in base64. */
  screenshot(machine: string): Promise<string>;
  /** Each entry is one chord of QEMU key names, such as `ctrl-alt-f2`. */
  sendKeys(machine: string, chords: string[]): Promise<void>;
  /** Starts a container that is on no network of the lab and ends with the test; `agent(name)` then reaches it. */
  addContainer(name: string, source: MachineSpec['source']): Promise<void>;
}

/** A running lab, as tests and verbs see it. The same in the process that owns it and in a test's process. */
export interface LabControl {
  readonly name: string;
  readonly layout: Layout;
  /** The machines that are part of it now, in the file's order. */
  readonly machines: readonly { name: string; kind: MachineKind }[];
  /**
   * Stays valid across reboots and restores. Those end its open channels and shells, with the code MACHINE_DOWN,
   * as does every request while the machine is off.
   */
  agent(machine: string): Agent;
  /** Needs no machine to be up, and no fault touches it. */
  readonly switchAgent: Agent;
  readonly actions: LabActions;
}
