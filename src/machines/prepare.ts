import type { RunContext } from '../context/run-context.ts';
import type { ImageConfig, ImageDetails } from '../engine/types.ts';
import type { MachineSpec } from '../model/spec.ts';
import { SetupError, UsageError } from '../util/errors.ts';
import { allFinished } from '../util/waiting.ts';
import { toolsVolume } from './base/tools.ts';
import type { PreparedMachine } from './base/types.ts';
import { importDisk } from './disk/import.ts';
import { vmSize } from './qemu/arguments.ts';
import { chooseAcceleration } from './vm/accelerator.ts';
import { imageDisk } from './vm/image-disk.ts';

/** Part of every VM state's key. Raise it when QEMU's arguments change, as saved devices then no longer fit. */
const VM_HARDWARE_VERSION = '1';

/** A disk starts its own programs. */
const DISK_CONFIG: ImageConfig = { entrypoint: [], command: [], env: {}, user: '', workingDir: '', volumes: [] };

/** Finds or builds all the images that a machine needs. */
export function prepareMachine(context: RunContext, spec: MachineSpec): Promise<PreparedMachine> {
  return context.once(`machine ${JSON.stringify(spec)}`, async () => {
    const preparing = spec.kind === 'vm' ? prepareVm(context, spec) : prepareContainer(context, spec);
    await allFinished<unknown>([preparing, toolsVolume(context), context.images.bundled('switch')]);
    return preparing;
  });
}

async function prepareContainer(context: RunContext, spec: MachineSpec): Promise<PreparedMachine> {
  if (spec.source.kind === 'disk') throw new UsageError(`${spec.name} has a disk, so it must be a VM`);
  const image = await context.images.resolve(spec.source);
  const { capabilities, privileged } = spec;
  const fingerprint = { ...commonFingerprint(spec, image), ...whereSet({ capabilities, privileged }) };
  return { spec, image: image.id, config: image.config, fingerprint };
}

async function prepareVm(context: RunContext, spec: MachineSpec): Promise<PreparedMachine> {
  const { architecture } = await context.engine.info();
  if (architecture !== 'amd64') {
    throw new SetupError(`${spec.name} is a VM, and VMs need an amd64 engine, not ${architecture}`, {
      remedy: 'Use `kind: container`, or point DOCKER_HOST at an amd64 engine.',
    });
  }
  const { source, init, append, nicModel, firmware, diskBus, login, shell } = spec;
  const [image, runner, tools, { accelerator, cpu }] = await Promise.all([
    source.kind === 'disk' ? undefined : context.images.resolve(source),
    context.images.bundled('vm'),
    context.images.bundled('tools'),
    chooseAcceleration(context),
  ]);
  const disk = image ? await imageDisk(context, spec, image, runner) : await importDisk(context, spec, runner);
  const { memoryMib, cpus } = vmSize(spec);
  const fingerprint = {
    ...commonFingerprint(spec, image ?? disk),
    ...whereSet({ init, append, firmware, shell, 'nic-model': nicModel, 'disk-bus': diskBus, login: login?.user }),
    'disk, kernel and QEMU': disk.id,
    agent: tools.id,
    hardware: VM_HARDWARE_VERSION,
    memory: `${memoryMib}M`,
    cpus: String(cpus),
    accelerator,
    processor: cpu,
  };
  return { spec, image: disk.id, config: image?.config ?? DISK_CONFIG, accelerator, fingerprint };
}

function commonFingerprint(
  { kind, env, command, sysctls, router }: MachineSpec,
  image: ImageDetails,
): Record<string, string> {
  return { kind, image: image.id, ...whereSet({ env, command, sysctls, router }) };
}

/** Leaving out what is not set keeps old keys valid when a new setting is added. */
function whereSet(settings: Record<string, unknown>): Record<string, string> {
  const texts = Object.entries(settings).map(([name, value]) => [name, JSON.stringify(value ?? false)] as const);
  return Object.fromEntries(texts.filter(([, text]) => !['false', '{}', '[]'].includes(text)));
}
