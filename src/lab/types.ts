import type { Channel } from '../control/channel.ts';
import type { LabControl } from '../control/lab-control.ts';
import type { CommitTarget, MachinePlan } from '../machines/base/types.ts';
import type { Machine } from '../machines/machine.ts';

/** One copy of a lab: a switch, and whichever machines were last brought up on it. */
export interface RunningLab extends LabControl {
  /** The value of the label `labrig.copy`. */
  readonly id: string;
  /**
   * Leaves exactly these machines running, each clean, with its leases taken, its program and `start` commands
   * running and its `ready` check passed. Whatever ran before is gone, faults included. Does not run ping_all.
   */
  bringUp(plans: readonly MachinePlan[]): Promise<void>;
  /** Saves a machine as an image, atomically, and gives its id. Its plan must say `saving`. A container is then off. */
  commit(machine: string, target: CommitTarget): Promise<string>;
  /** Tells of a machine, or the switch, that stops without being asked to. Gives a function that unsubscribes. */
  onDeath(listener: (death: { machine: string; message: string; console: string }) => void): () => void;
  /** A machine's console from its start, optionally followed until `signal` aborts. */
  console(machine: string, options: { follow: boolean; signal?: AbortSignal }): NodeJS.ReadableStream;
  /** What the report of a failed test needs of a machine. */
  inspect(machine: string): Pick<Machine, 'status' | 'recorder'>;
  /** A VM's serial port, both ways. */
  serialPort(machine: string): Channel;
  usage(machine: string): Promise<{ cpuNs: number; memoryBytes: number }>;
  /** Lets the lab outlive this process, until `lab down`. Only for a lab opened with `keepable`. */
  detach(): Promise<void>;
  /** Removes the lab. On one that was detached or joined, only disconnects. Never throws. */
  close(): Promise<void>;
}
