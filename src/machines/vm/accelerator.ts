import { createHash } from 'node:crypto';
import type { RunContext } from '../../context/run-context.ts';
import { readOutput, tryProgram } from '../../control/programs.ts';
import { messageOf, SetupError } from '../../util/errors.ts';
import { withHelper } from '../base/tools.ts';

export interface Acceleration {
  accelerator: 'kvm' | 'tcg';
  /** The processor that a VM sees. Its saved memory is only valid on the same. */
  cpu: string;
}

export function chooseAcceleration(context: RunContext): Promise<Acceleration> {
  return context.once('acceleration', async () => {
    const emulated = { accelerator: 'tcg', cpu: 'emulated' } as const;
    if (context.accelerator === 'tcg') return emulated;
    const kvm = await probeKvm(context);
    if (kvm.usable) return { accelerator: 'kvm', cpu: kvm.cpu };
    if (context.accelerator === 'auto') return emulated;
    throw new SetupError(`the accelerator is set to kvm, but VMs cannot use /dev/kvm: ${kvm.problem}`, {
      remedy: 'Use --accelerator tcg, or run `lab doctor` to see how to get KVM.',
    });
  });
}

export async function hasKvm(context: RunContext): Promise<boolean> {
  return (await chooseAcceleration(context)).accelerator === 'kvm';
}

type Unusable = { usable: false; cause: 'missing' | 'denied' | 'processor'; problem: string };
export type DeviceProbe = { usable: true; cpuinfo: string } | Unusable;
export type KvmProbe = { usable: true; cpu: string } | Unusable;

export async function probeKvm(context: RunContext): Promise<KvmProbe> {
  const device = await probeDevice(context, '/dev/kvm');
  return device.usable ? judgeProcessor(device.cpuinfo, (await context.engine.info()).kernel) : device;
}

/** Asks by starting a container, as the engine may be on another host. */
export async function probeDevice(context: RunContext, device: '/dev/kvm' | '/dev/net/tun'): Promise<DeviceProbe> {
  const { id: image } = await context.images.bundled('tools');
  try {
    return await withHelper(context, { image, devices: [device] }, async ({ agent }) => {
      const { status, output } = await tryProgram(agent, ['sh', '-c', ': <>"$0"', device]);
      if (status !== 0) return refusal(output);
      return { usable: true, cpuinfo: (await readOutput(agent, { op: 'read', path: '/proc/cpuinfo' })).toString() };
    });
  } catch (error) {
    // Any other failure must not silently cost the user KVM.
    if (!messageOf(error).includes(device)) throw error;
    return refusal(messageOf(error));
  }
}

function refusal(said: string): Unusable {
  return /permission denied|not permitted/i.test(said)
    ? { usable: false, cause: 'denied', problem: 'permission denied' }
    : { usable: false, cause: 'missing', problem: "the engine's host has no such device" };
}

/**
 * Some cloud hosts have a /dev/kvm that is software alone (PVM). It opens and QEMU starts, but an ordinary kernel
 * never finishes booting on it.
 */
export function judgeProcessor(cpuinfo: string, kernel: string): KvmProbe {
  const field = (name: string): string => cpuinfo.match(new RegExp(`^${name}\\s*: (.*)$`, 'm'))?.[1] ?? '';
  const flags = field('flags');
  if (!/\b(vmx|svm)\b/.test(flags)) {
    return { usable: false, cause: 'processor', problem: 'the processor offers neither VT-x nor AMD-V' };
  }
  // The features and registers that `-cpu host` gives a guest also depend on the host's microcode and kernel.
  const digest = createHash('sha256')
    .update([flags, field('microcode'), kernel].join('\n'))
    .digest('hex')
    .slice(0, 8);
  return { usable: true, cpu: `${field('model name')} (${digest})` };
}
