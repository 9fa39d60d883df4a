import { randomBytes } from 'node:crypto';
import { ask } from '../../control/ask.ts';
import type { Agent } from '../../control/channel.ts';
import { SetupError } from '../../util/errors.ts';
import { within } from '../../util/waiting.ts';
import { type Instance, SCRATCH, SCRIPTS } from './arguments.ts';
import type { GuestSystem } from './guest-system.ts';
import { QemuProcess } from './qemu-process.ts';
import type { Qmp } from './qmp.ts';

const DEFAULT_BOOT_TIMEOUT_MS = 600_000;
const MAX_REBOOTS_WHILE_BOOTING = 3;

/** A disk to boot a new overlay on (or with `-` the last overlay), or the folder of a state to restore. */
export type Origin = { disk: string } | { state: string };

export interface LaunchOptions {
  container: Agent;
  system: GuestSystem;
  argumentsFor(instance: Instance): string[];
  timeoutMs: number | undefined;
  signal: AbortSignal;
  /** Told where this run's console starts in the container's log, also when the launch then fails. */
  onConsole?: ((offset: number) => void) | undefined;
}

export interface Launched {
  qemu: QemuProcess;
  guest: Agent;
  /** It came back with its memory. */
  warm: boolean;
}

/** Starts QEMU, and waits until its guest can be controlled. */
export async function launchVm(from: Origin, options: LaunchOptions, reboots = 0): Promise<Launched> {
  const { container, argumentsFor, onConsole, signal, timeoutMs = DEFAULT_BOOT_TIMEOUT_MS } = options;
  const state = 'state' in from ? from.state : undefined;
  const instance: Instance = {
    prefix: '',
    disk: `file=${SCRATCH}/disk.qcow2`,
    ram: state ? { file: `${state}/ram`, shared: false } : 'anonymous',
    incoming: state !== undefined,
  };
  const argv = [`${SCRIPTS}/run-qemu`, 'disk' in from ? from.disk : `${state}/disk.qcow2`, ...argumentsFor(instance)];
  const qemu = await QemuProcess.start(container, argv, '');
  onConsole?.(qemu.logOffset);

  const giveUp = new AbortController();
  const ended = qemu.ended.then(({ message }) => Promise.reject(new SetupError(message)));
  // When QEMU goes, requests fail a moment before its own, better, reason is known.
  const started = reachGuest(qemu, state, { ...options, signal: giveUp.signal }).catch((error: unknown) =>
    within(ended, { timeoutMs: 1000, onTimeout: () => error as Error }),
  );
  const onTimeout = (): Error => {
    const problem = options.system.lastProblem?.();
    return new SetupError(`it did not answer within ${timeoutMs / 1000} s${problem ? `: ${problem}` : ''}`, {
      remedy: 'If it needs longer, set `boot-timeout` on the machine.',
    });
  };
  try {
    const guest = await within(Promise.race([started, ended]), { timeoutMs, signal, onTimeout });
    return { qemu, guest, warm: state !== undefined };
  } catch (error) {
    giveUp.abort();
    await qemu.kill().catch(() => {});
    // Installed systems often restart during their first boot.
    if ((await qemu.ended).reboot && reboots < MAX_REBOOTS_WHILE_BOOTING)
      return launchVm({ disk: '-' }, { ...options, onConsole: undefined }, reboots + 1);
    throw error;
  }
}

async function reachGuest({ qmp }: QemuProcess, state: string | undefined, options: LaunchOptions): Promise<Agent> {
  if (state === undefined) return options.system.connect(options.container, 'cold', options.signal);
  await qmp.migrate('migrate-incoming', `file:${state}/devices`, { devicesOnly: true });
  return continueRestored(qmp, options);
}

export async function continueRestored(qmp: Qmp, { container, system, signal }: LaunchOptions): Promise<Agent> {
  await qmp.execute('cont');
  const guest = await system.connect(container, 'restored', signal);
  await wake(guest);
  return guest;
}

/** The guest's clock stood still, and a restored one's random generator is that of every other copy. */
export function wake(guest: Agent): Promise<void> {
  return ask(guest, { op: 'wake', timeMs: Date.now(), seed: randomBytes(64).toString('base64') });
}
