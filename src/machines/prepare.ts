import type { RunContext } from '../context/run-context.ts';
import type { ImageConfig, ImageDetails } from '../engine/types.ts';
import { packagesRecipe } from '../images/packages.ts';
import type { ImageSource, MachineSpec } from '../model/spec.ts';
import { SetupError, UsageError } from '../util/errors.ts';
import { allFinished } from '../util/waiting.ts';
import { firstProcessOf } from './base/init.ts';
import { toolsVolume } from './base/tools.ts';
import type { PreparedMachine } from './base/types.ts';
import { checkSysctls } from './container/sysctls.ts';
import { importDisk } from './disk/import.ts';
import { filesDigest, holdsBoot } from './files.ts';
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
  const image = await imageOf(context, spec, spec.source);
  const config = configOf(spec, image.config);
  const { capabilities, privileged, volumes } = spec;
  checkSysctls(spec);
  if (spec.disks?.length) {
    throw new UsageError(`${spec.name} is a container, and only a VM can have "disks"`, {
      remedy: 'Give the machine `kind: vm`.',
    });
  }
  await warnOfLimits(context, spec);
  const fingerprint = {
    ...(await commonFingerprint(context, spec, image, config)),
    ...whereSet({ capabilities, privileged, volumes, init: firstProcessOf({ spec, config }) }),
  };
  return { spec, image: image.id, config, fingerprint };
}

async function warnOfLimits({ engine, emit }: RunContext, { name, memoryBytes, cpus }: MachineSpec): Promise<void> {
  for (const [key, limit] of [
    ['memory', memoryBytes],
    ['cpus', cpus],
  ] as const) {
    if (limit === undefined || (await engine.info()).canLimit[key]) continue;
    const text = `${name} runs without its limit on ${key}, since the engine has no cgroup for that`;
    emit({
      type: 'notice',
      level: 'warning',
      text,
      remedy: 'A rootless engine needs cgroup v2, with that controller delegated to its user.',
    });
  }
}

async function prepareVm(context: RunContext, spec: MachineSpec): Promise<PreparedMachine> {
  const { architecture } = await context.engine.info();
  if (architecture !== 'amd64') {
    throw new SetupError(`${spec.name} is a VM, and VMs need an amd64 engine, not ${architecture}`, {
      remedy: 'Use `kind: container`, or point DOCKER_HOST at an amd64 engine.',
    });
  }
  const { source, init, append, nicModel, firmware, diskBus, login, shell } = spec;
  if (Object.keys(spec.volumes ?? {}).length > 0) {
    throw new UsageError(`${spec.name} is a VM, and only containers can share "volumes"`, {
      remedy: 'Use `kind: container`, or share the files over the network.',
    });
  }
  if (source.kind === 'disk') checkDiskKeys(spec);
  else if ((nicModel ?? 'virtio') !== 'virtio' && spec.kernel === undefined && spec.interfaces.length > 0) {
    throw new UsageError(`${spec.name} has "nic-model: ${nicModel}", and labrig's kernel has no driver for that card`, {
      remedy: 'Leave the key out, or give the machine a `kernel` or a `disk`.',
    });
  }
  const parts = [diskOf(context, spec), context.images.bundled('tools'), chooseAcceleration(context)] as const;
  await allFinished<unknown>(parts);
  const [{ image, disk }, tools, { accelerator, cpu }] = await Promise.all(parts);
  const { memoryMib, cpus } = vmSize(spec);
  const config = configOf(spec, image?.config ?? DISK_CONFIG);
  const fingerprint = {
    ...(await commonFingerprint(context, spec, image ?? disk, config)),
    ...whereSet({ init, append, firmware, shell, 'nic-model': nicModel, 'disk-bus': diskBus, login: login?.user }),
    ...whereSet({ disks: spec.disks }),
    'disk, kernel and QEMU': disk.id,
    agent: tools.id,
    hardware: VM_HARDWARE_VERSION,
    memory: `${memoryMib}M`,
    cpus: String(cpus),
    accelerator,
    processor: cpu,
  };
  const held = holdsBoot(spec) && { append: `labrig_hold=1 ${append ?? ''}` };
  return { spec: { ...spec, ...held }, image: disk.id, config, accelerator, fingerprint };
}

/** `image` is the container image that the disk was made from, if any. */
async function diskOf(context: RunContext, spec: MachineSpec): Promise<{ image?: ImageDetails; disk: ImageDetails }> {
  const { source } = spec;
  if (source.kind === 'disk') return { disk: await importDisk(context, spec, await context.images.bundled('vm')) };
  const [image, runner] = await Promise.all([imageOf(context, spec, source), context.images.bundled('vm')]);
  return { image, disk: await imageDisk(context, spec, image, runner) };
}

function checkDiskKeys({ name, packages, files, shell = 'sh' }: MachineSpec): void {
  const remedy = 'Use the steps of a state instead.';
  if (packages?.length) throw new UsageError(`${name} boots a disk, and "packages" needs an image`, { remedy });
  if (files?.length && shell !== 'sh')
    throw new UsageError(`${name} runs Windows, and "files" needs Linux`, { remedy });
}

async function imageOf(
  { images, engine }: RunContext,
  { packages = [] }: MachineSpec,
  source: Exclude<ImageSource, { kind: 'disk' }>,
): Promise<ImageDetails> {
  const image = await images.resolve(source);
  if (packages.length === 0) return image;
  return { ...(await images.ensure(await packagesRecipe(image, packages, engine))), config: image.config };
}

/** As in Docker, an entrypoint of the lab's own drops the image's command. */
function configOf({ entrypoint, user, workdir }: MachineSpec, config: ImageConfig): ImageConfig {
  const words = typeof entrypoint === 'string' ? ['sh', '-c', `${entrypoint.trimEnd()} "$@"`, 'sh'] : entrypoint;
  return {
    ...config,
    entrypoint: [...(words ?? config.entrypoint)],
    command: words?.length ? [] : config.command,
    user: user ?? config.user,
    workingDir: workdir ?? config.workingDir,
  };
}

async function commonFingerprint(
  context: RunContext,
  spec: MachineSpec,
  image: ImageDetails,
  config: ImageConfig,
): Promise<Record<string, string>> {
  const { kind, env, command, sysctls, router, entrypoint, user, workdir, stdin, after, restart } = spec;
  return {
    kind,
    image: image.id,
    ...whereSet({ env, command, sysctls, router, user, workdir, stdin, after, restart }),
    ...whereSet({ tmpfs: spec.tmpfs, 'shm-size': spec.shmSizeBytes, ulimits: spec.ulimits }),
    ...whereSet({ dns: spec.dns, hosts: spec.hosts }),
    ...whereSet({ 'stop-signal': spec.stopSignal, 'stop-timeout': spec.stopTimeoutMs }),
    // An empty one differs from none.
    ...(entrypoint !== undefined && { entrypoint: JSON.stringify(entrypoint) }),
    ...(command?.length === 0 && { command: '[]' }),
    ...(spec.files?.length && { files: await filesDigest(context, { spec, config }) }),
  };
}

/** Leaving out what is not set keeps old keys valid when a new setting is added. */
function whereSet(settings: Record<string, unknown>): Record<string, string> {
  const texts = Object.entries(settings).map(([name, value]) => [name, JSON.stringify(value ?? false)] as const);
  return Object.fromEntries(texts.filter(([, text]) => !['false', '{}', '[]'].includes(text)));
}
