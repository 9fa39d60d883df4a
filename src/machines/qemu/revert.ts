import { ask } from '../../control/ask.ts';
import type { Agent } from '../../control/channel.ts';
import { END_OF_LOG } from '../../control/requests.ts';
import { SetupError } from '../../util/errors.ts';
import { poll, within } from '../../util/waiting.ts';
import { continueRestored, type LaunchOptions } from './launch.ts';
import type { QemuProcess } from './qemu-process.ts';

const DEADLINE = { timeoutMs: 30_000, onTimeout: () => new SetupError('the VM does not answer') };
const PORTS = ['agent', 'console'].map((id) => ({ type: 'chardev', id }));

/** Stops the guest and ends its connections, so that no request of this test waits for the next. False if QEMU was ended instead. */
export async function stopForRevert(qemu: QemuProcess): Promise<boolean> {
  const { qmp } = qemu;
  const disconnected = async (): Promise<true | undefined> => {
    const ports = await qmp.execute<{ label: string; filename: string }[]>('query-chardev');
    return ports.some(({ label, filename }) => label === 'agent' && filename.startsWith('disconnected:')) || undefined;
  };
  const stop = async (): Promise<true> => {
    await Promise.all([qmp.execute('stop'), qmp.execute('yank', { instances: PORTS })]);
    return poll(disconnected, DEADLINE);
  };
  return (await orKill(qemu, stop())) ?? false;
}

/**
 * Takes a VM back to its state inside the QEMU that restored it: see images/vm/build/revert.c. Gives the guest's agent.
 * If that fails, QEMU is ended, and a new one has to restore the state.
 */
export function revertVm(qemu: QemuProcess, options: LaunchOptions): Promise<Agent | undefined> {
  const revert = async (): Promise<Agent> => {
    await qemu.qmp.execute('labrig-revert');
    options.onConsole?.(await ask<number>(options.container, { op: 'log', from: END_OF_LOG }));
    if (qemu.hasPanicked) throw new SetupError('QEMU is about to be ended');
    return continueRestored(qemu.qmp, options);
  };
  return orKill(qemu, revert());
}

async function orKill<T>(qemu: QemuProcess, work: Promise<T>): Promise<T | undefined> {
  try {
    return await within(work, DEADLINE);
  } catch {
    // It may have ended by itself.
    await qemu.kill().catch(() => {});
    return undefined;
  }
}
