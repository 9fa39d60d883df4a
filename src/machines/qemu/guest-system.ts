import type { Agent } from '../../control/channel.ts';
import type { Instance } from './arguments.ts';

/** What differs between a VM made from a container image and one that boots a user's disk. */
export interface GuestSystem {
  /** QEMU's arguments beyond the common ones, among them the device for the drive `disk`. */
  arguments(instance: Instance): string[];
  /** Runs in the VM's container before each cold boot of a fresh disk, if there is anything to do. */
  prepare?(container: Agent): Promise<void>;
  /** Waits until the guest can be controlled. `start` is `running` for a VM that another process started. */
  connect(container: Agent, start: 'cold' | 'restored' | 'running', signal: AbortSignal): Promise<Agent>;
  /** What the last attempt to connect met. */
  lastProblem?(): string | undefined;
  /** Keeps control traffic out of the way while `save` stops and saves the VM. */
  whileQuiet(container: Agent, save: () => Promise<void>): Promise<void>;
  /** Asks the operating system to stop. Gives whether it will switch the power off by itself. */
  shutDown(guest: Agent): Promise<boolean>;
}
