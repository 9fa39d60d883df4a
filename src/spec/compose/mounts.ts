// A service's volumes, bind mounts, secrets and configs.

import { posix, sep } from 'node:path';
import { statOf } from '../../util/stat-of.ts';
import { differs, NO_DIFFERENCE, NOT_ENFORCED } from './findings.ts';
import { type FileReference, type Mount, type Project, replicasOf, type Service } from './project.ts';
import type { Stack, Translated } from './stack.ts';

/** Paths of the host of which a copy would be of no use. */
const HOST_PATHS: [RegExp, string][] = [
  [
    /(docker|podman|containerd)[\w.-]*\.sock$|docker_engine$/,
    "is the engine's socket, and would let a test out of its lab",
  ],
  [
    /^\/(proc|sys|dev|run|var\/run|var\/lib\/docker|var\/log|tmp\/\.X11-unix)(\/|$)/,
    'is a live part of the host, and a machine gets only copies',
  ],
  [
    /^\/(|boot|etc|home|media|mnt|opt|root|tmp|usr|var)$/,
    'is a whole part of the host, and a machine gets only copies',
  ],
];
const KERNEL_MODULES = /^(\/usr)?\/lib\/modules(\/|$)/;
/** Every machine has its own. */
const PROVIDED = new Set(['/sys/fs/cgroup', '/dev/net/tun']);

/** A volume that only stands for a folder of the host is taken as that. */
function mountsOf({ volumes = [] }: Service, project: Project): Mount[] {
  return volumes.map((given) => {
    const mount = { ...given, target: posix.resolve('/', given.target) };
    const { o = '', device } = (mount.type === 'volume' && project.volumes?.[mount.source ?? '']?.driver_opts) || {};
    return /\br?bind\b/.test(o) && device ? { ...mount, type: 'bind', source: device } : mount;
  });
}

/** The mounts of all machines that have this type and source. */
function usesOf({ type, source }: Mount, { services, project }: Pick<Stack, 'services' | 'project'>): Mount[] {
  return [...services.values()].flatMap((service) =>
    mountsOf(service, project)
      .filter((mount) => source !== undefined && mount.type === type && mount.source === source)
      .flatMap((mount) => Array<Mount>(replicasOf(service)).fill(mount)),
  );
}

/** A volume with a single mount is left as its machine's own files, so that it is part of that machine's states. */
export function sharedVolumes(stack: Pick<Stack, 'services' | 'project'>): string[] {
  return Object.keys(stack.project.volumes ?? {}).filter(
    (source) => usesOf({ type: 'volume', source, target: '' }, stack).length > 1,
  );
}

export function mountKeysOf(name: string, service: Service, stack: Stack): Translated {
  const { findings, names } = stack;
  const mounts = mountsOf(service, stack.project);
  const [files, volumes, tmpfs] = [new Map<string, unknown>(), new Map<string, unknown>(), new Map<string, unknown>()];
  for (const mount of mounts) {
    const { type, source = '', target } = mount;
    if (mount.read_only) findings.omit(name, 'read-only volumes', NOT_ENFORCED);
    if (type === 'volume') checkVolume(name, mount, stack);
    if (type === 'tmpfs') tmpfs.set(target, mount.tmpfs?.size ?? 0);
    else if (type === 'bind') files.set(target, copyOf(name, mount, mounts, stack));
    else if (type !== 'volume') findings.refuse(name, 'volumes', `${target} is a mount of the type "${type}"`);
    else if (names.volume.has(source)) volumes.set(target, names.volume.get(source));
    else files.set(target, { replace: mount.volume?.nocopy });
  }
  for (const line of service.tmpfs ?? [])
    tmpfs.set(line.replace(/:.*/, ''), /[:,]size=(\d+[kmg]?)(,|$)/i.exec(line)?.[1] ?? 0);
  for (const key of ['secrets', 'configs'] as const) {
    for (const reference of service[key] ?? []) {
      const path = posix.resolve(key === 'secrets' ? '/run/secrets' : '/', reference.target ?? reference.source);
      files.set(path, fileOf(name, key, reference, stack));
    }
  }
  const objectOf = (map: Map<string, unknown>) => (map.size > 0 ? Object.fromEntries(map) : undefined);
  return {
    files: [(['volumes', 'secrets'] as const).find((key) => service[key]) ?? 'configs', objectOf(files)],
    volumes: ['volumes', objectOf(volumes)],
    tmpfs: ['tmpfs', objectOf(tmpfs)],
  };
}

function checkVolume(name: string, { source = '', volume }: Mount, { project, names, findings }: Stack): void {
  const { external, driver = 'local', driver_opts: { type = 'tmpfs' } = {} } = project.volumes?.[source] ?? {};
  if (driver !== 'local' || type !== 'tmpfs')
    findings.refuse(name, 'volumes', `"${source}" is storage outside the lab`);
  else if (volume?.subpath && names.volume.has(source))
    findings.refuse(name, 'volumes', `machines share the whole of "${source}", and no subpath of it`);
  if (external === true) findings.omit(`volume ${source}`, 'external', differs('every volume starts empty in a lab'));
}

/** What a bind mount becomes: a copy that hides what the image has there, apart from the volumes inside it. */
function copyOf(name: string, mount: Mount, mounts: readonly Mount[], stack: Stack): object | undefined {
  const { findings, dir } = stack;
  const { source: typed = '', target } = mount;
  const source = typed.replace(/(?<=.)\/+$/, '');
  if (source === '/dev/null') return { content: '' };
  if (PROVIDED.has(source)) return findings.omit(name, `volumes with ${source}`, NO_DIFFERENCE);
  if (KERNEL_MODULES.test(source))
    return findings.omit(
      name,
      `volumes with ${source}`,
      differs('a container loads no kernel modules, so load them on the host'),
    );
  const stats = statOf(source);
  const isOwn = `${source}${sep}`.startsWith(`${dir}${sep}`);
  const reason =
    HOST_PATHS.find(([pattern]) => !isOwn && pattern.test(source))?.[1] ??
    (stats && !stats.isFile() && !stats.isDirectory() ? 'is no file or folder, so it cannot be copied' : undefined);
  if (reason) return findings.refuse(name, 'volumes', `${source} ${reason}`);
  if (stats?.isFile()) return { from: source };

  const uses = usesOf(mount, stack);
  if (uses.length > 1 && uses.some((use) => !use.read_only))
    findings.omit(
      name,
      `volumes with ${source}`,
      differs('each machine gets a copy of its own, and only a named volume is shared'),
    );
  const inside = mounts.filter((other) => other.type === 'volume' && other.target.startsWith(`${target}/`));
  return { from: stats && source, replace: true, except: inside.map((other) => other.target.slice(target.length + 1)) };
}

function fileOf(name: string, key: 'secrets' | 'configs', reference: FileReference, stack: Stack): object | undefined {
  const { source, uid, gid, mode: given } = reference;
  const { file, content, environment } = stack.project[key]?.[source] ?? {};
  const text = environment === undefined ? content : stack.variables[environment];
  if (file === undefined && text === undefined) {
    const reason = environment ? `needs the variable ${environment}, which is not set` : 'is kept outside the project';
    return stack.findings.refuse(name, key, `"${source}" ${reason}`);
  }
  // Any user may read it, since a program often starts as root and reads it as another user.
  const usual = ((file === undefined ? 0 : (statOf(file)?.mode ?? 0)) & 0o111) | 0o444;
  const mode = typeof given === 'string' ? given : (given ?? usual).toString(8).padStart(3, '0');
  const owner = (uid ?? gid) === undefined ? undefined : `${uid ?? 0}:${gid ?? 0}`;
  return { ...(file === undefined ? { content: text } : { from: file }), mode, owner };
}
