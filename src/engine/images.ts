import { Readable } from 'node:stream';
import type Docker from 'dockerode';
import { EXIT_SETUP, LabError, SetupError, UsageError } from '../util/errors.ts';
import { BULK_TIMEOUT_MS, type Client, ignoreMissing, remedyFor, removal, statusOf } from './client.ts';
import type { Environment } from './docker-config.ts';
import { familiarTag, inspectImage } from './podman.ts';
import { BuildLog, followMessages, type ProgressMessage, type RunningBuild, transferTracker } from './progress.ts';
import { isReference, registryOf, splitReference } from './reference.ts';
import type { EngineInfo, ImageConfig, ImageDetails, Images, Progress } from './types.ts';

/** The engine knows these build arguments, and keeps them out of the image and its cache keys. */
const PROXY_VARIABLES = ['http_proxy', 'https_proxy', 'no_proxy', 'HTTP_PROXY', 'HTTPS_PROXY', 'NO_PROXY'];

export function createImages(client: Client, info: () => Promise<EngineInfo>, env: Environment): Images {
  const { docker } = client;

  /** Gives the cause of a failure, whether it came as an HTTP status or inside the stream. */
  async function follow(
    what: string,
    request: Promise<NodeJS.ReadableStream>,
    onMessage: (message: ProgressMessage) => void,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    try {
      const work = request.then((stream) => followMessages(stream as Readable, onMessage));
      return await client.call(what, work, BULK_TIMEOUT_MS);
    } catch (error) {
      signal?.throwIfAborted();
      if (!statusOf(error)) throw error;
      return (error as Error).message.slice(`cannot ${what}: `.length);
    }
  }

  async function transfer(verb: 'pull' | 'push', ref: string, { signal, onProgress }: Progress = {}): Promise<void> {
    const { repository, tag } = splitReference(checked(ref));
    const authconfig = await (await import('./credentials.ts')).credentialsFor(ref, env);
    const options = { tag, authconfig: authconfig as Docker.AuthConfig, abortSignal: signal };
    const request =
      verb === 'pull'
        ? docker.createImage({ ...options, fromImage: repository })
        : docker.getImage(repository).push(options);
    const cause = await follow(`${verb} ${ref}`, request, transferTracker(onProgress), signal);
    if (cause) throw transferError(verb, ref, cause);
  }

  return {
    async inspect(ref) {
      const request = inspectImage(client, checked(ref));
      const found = await client.call(`inspect the image ${ref}`, request).catch(ignoreMissing);
      return found && imageDetails(found);
    },
    async list(filter) {
      const found = await client.call('list images', docker.listImages({ filters: { label: [...filter] } }));
      return found.map((image) => ({
        id: image.Id,
        tags: (image.RepoTags ?? []).filter((tag) => tag !== '<none>:<none>').map(familiarTag),
        labels: image.Labels ?? {},
        createdMs: image.Created * 1000,
        sizeBytes: image.Size,
      }));
    },
    async build({ context, tag, dockerfile = 'Dockerfile', target, args, labels, cpuShares, signal, onProgress }) {
      const { product, canLimit, hasDefaultBridge } = await info();
      const proxies = PROXY_VARIABLES.flatMap((name) => (env[name] ? [[name, env[name]]] : []));
      const query = {
        t: tag,
        dockerfile,
        ...(target && { target }),
        buildargs: { ...Object.fromEntries(proxies), ...args },
        labels,
        networkmode: hasDefaultBridge ? 'default' : 'host',
        // Docker passes over a weight that it cannot set. Podman's runtime may fail on it.
        ...(cpuShares && canLimit.cpus && product !== 'Podman' && { cpushares: cpuShares }),
      };
      const { request, log, close }: RunningBuild =
        context instanceof Readable
          ? {
              request: docker.buildImage(context, { ...query, forcerm: true, abortSignal: signal }),
              log: new BuildLog(onProgress),
            }
          : await (await import('./buildkit-build.ts')).startBuild(client, query, context, { env, signal, onProgress });
      const cause = await follow(`build ${tag}`, request, (message) => log.add(message), signal).finally(close);
      if (!cause && log.imageId) return log.imageId;
      const lines = [`cannot build ${tag}: ${cause ?? 'the build ended without an image'}`, ...log.lastStep()];
      const message = lines.join('\n  ');
      throw new SetupError(message, { remedy: remedyFor(message) });
    },
    async import(rootfs, { tag, labels }) {
      const target = splitReference(tag);
      const quote = (text: string): string => `"${text.replace(/["\\$]/g, '\\$&')}"`;
      const changes = Object.entries(labels).map(([key, value]) => `LABEL ${quote(key)}=${quote(value)}`);
      const request = docker.importImage(rootfs, { repo: target.repository, tag: target.tag, changes });
      const cause = await follow(`import ${tag}`, request, () => {});
      if (cause) throw new SetupError(`cannot import ${tag}: ${cause}`, { remedy: remedyFor(cause) });
    },
    pull: (ref, progress) => transfer('pull', ref, progress),
    push: (ref, progress) => transfer('push', ref, progress),
    async tag(ref, tag) {
      const target = splitReference(checked(tag));
      const request = docker.getImage(checked(ref)).tag({ repo: target.repository, tag: target.tag });
      await client.call(`tag ${ref} as ${tag}`, request);
    },
    remove: async (ref) => removal(client.call(`remove the image ${ref}`, docker.getImage(checked(ref)).remove())),
  };
}

function checked(ref: string): string {
  if (isReference(ref)) return ref;
  throw new UsageError(`${JSON.stringify(ref)} is not the name of an image`, {
    remedy: 'A name looks like redis:7 or registry.example.com/team/app:1.2.',
  });
}

function transferError(verb: 'pull' | 'push', ref: string, cause: string): LabError {
  const message = `cannot ${verb} ${ref}: ${cause}`;
  if (/unauthorized|authentication required|no basic auth credentials|denied/i.test(cause)) {
    const remedy = `Check the name, and log in with: docker login ${registryOf(ref)}`;
    return new LabError('ERR_LAB_DENIED', EXIT_SETUP, message, { remedy });
  }
  if (verb === 'pull' && /manifest unknown|name unknown|not found/i.test(cause)) {
    return new LabError('ERR_LAB_NO_IMAGE', EXIT_SETUP, message, { remedy: 'Check the name and the tag.' });
  }
  return new SetupError(message, { remedy: remedyFor(cause) });
}

function imageDetails(image: Docker.ImageInspectInfo & { Metadata?: { LastTagTime?: string } }): ImageDetails {
  const createdMs = Date.parse(image.Created) || 0;
  return {
    id: image.Id,
    tags: image.RepoTags ?? [],
    labels: image.Config?.Labels ?? {},
    createdMs,
    // An image that was never tagged here has the year 1.
    taggedMs: Math.max(Date.parse(image.Metadata?.LastTagTime ?? '') || 0, 0) || createdMs,
    sizeBytes: image.Size,
    architecture: image.Architecture,
    config: imageConfig(image.Config ?? {}),
  };
}

function imageConfig(
  config: Partial<Docker.ImageInspectInfo['Config']> & { Healthcheck?: Docker.HealthConfig; StopSignal?: string },
) {
  const [form, ...words] = config.Healthcheck?.Test ?? [];
  const check = form === 'CMD' ? words : form === 'CMD-SHELL' ? ['/bin/sh', '-c', ...words] : undefined;
  const variable = (entry: string): string[] => [entry.replace(/=.*/s, ''), entry.replace(/^[^=]*=?/, '')];
  return {
    entrypoint: [config.Entrypoint ?? []].flat(),
    command: config.Cmd ?? [],
    env: Object.fromEntries((config.Env ?? []).map(variable)),
    user: config.User ?? '',
    workingDir: config.WorkingDir ?? '',
    ...(config.StopSignal && { stopSignal: config.StopSignal }),
    volumes: Object.keys(config.Volumes ?? {}),
    ...(check && { healthcheck: { argv: check, startPeriodMs: (config.Healthcheck?.StartPeriod ?? 0) / 1e6 } }),
  } satisfies ImageConfig;
}
