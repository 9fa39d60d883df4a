import type { Duplex, Readable } from 'node:stream';
import type Docker from 'dockerode';
import { isAtLeast } from './api-version.ts';
import { BULK_TIMEOUT_MS, type Client, ignoreMissing, statusOf } from './client.ts';
import { demultiplex } from './demux.ts';
import { splitReference } from './reference.ts';
import type { Container, ContainerConfig, Containers, EngineInfo } from './types.ts';

const ROOT = '0:0';
/** Docker 24. Earlier engines hold off auto-removal during a restart with a flag that they may put back too soon. */
const SAFE_RESTART_API = '1.43';

export function createContainers(client: Client, info: () => Promise<EngineInfo>): Containers {
  const handle = (id: string, name?: string): Container => containerHandle(client, info, id, name);
  return {
    async create(config) {
      const what = `create ${config.name ? `the container ${config.name}` : 'a container'}`;
      // Without `_query` and `_body`, dockerode sends every option both ways, and URLs have a limit.
      const request = { _query: config.name ? { name: config.name } : {}, _body: creationBody(config) };
      const { id } = await client.call(what, client.docker.createContainer(request as Docker.ContainerCreateOptions));
      return handle(id, config.name);
    },
    async list(filter) {
      const request = client.docker.listContainers({ all: true, filters: { label: [...filter] } });
      return (await client.call('list containers', request)).filter(exists).map((found) => ({
        id: found.Id,
        name: found.Names?.[0]?.replace(/^\//, '') ?? '',
        imageId: found.ImageID,
        labels: found.Labels ?? {},
        state: found.State,
        createdMs: found.Created * 1000,
      }));
    },
    get: (id) => handle(id),
  };
}

/**
 * An engine that starts after a crash can go on listing a container that it has just removed, dead and without a name.
 * Nothing of it is on disk, and it can be neither inspected nor removed.
 */
function exists({ State, Names }: Docker.ContainerInfo): boolean {
  return State !== 'dead' || Names?.length > 0;
}

function creationBody(config: ContainerConfig): Docker.ContainerCreateOptions {
  const network = config.network ?? 'disabled';
  return {
    Image: config.image,
    Entrypoint: config.argv,
    Cmd: [],
    Env: Object.entries(config.env ?? {}).map(([name, value]) => `${name}=${value}`),
    Hostname: config.hostname,
    Labels: config.labels,
    User: ROOT,
    Healthcheck: { Test: ['NONE'] },
    // An engine that stops, or starts after a crash, would otherwise wait ten seconds for each container.
    StopSignal: 'SIGKILL',
    OpenStdin: true,
    StdinOnce: true,
    // Unlike the network mode "none", this skips the engine's network set-up, which is over half of a start.
    NetworkDisabled: network === 'disabled',
    HostConfig: {
      AutoRemove: config.autoRemove,
      NetworkMode: network === 'disabled' ? 'none' : network,
      LogConfig: { Type: 'none', Config: {} },
      // An engine can be set to put an init of its own first.
      Init: false,
      Mounts: config.mounts?.map(({ volume, target, readOnly }) => ({
        Type: 'volume',
        Source: volume ?? '',
        Target: target,
        ReadOnly: readOnly ?? false,
      })),
      CapAdd: config.capabilities,
      Devices: config.devices?.map((path) => ({ PathOnHost: path, PathInContainer: path, CgroupPermissions: 'rwm' })),
      Sysctls: config.sysctls,
      Privileged: config.privileged,
      SecurityOpt: config.withoutAppArmor ? ['apparmor=unconfined'] : undefined,
      Tmpfs: Object.fromEntries(
        Object.entries(config.tmpfs ?? {}).map(([path, size]) => [
          path,
          `exec,mode=1777${size > 0 ? `,size=${size}` : ''}`,
        ]),
      ),
      ShmSize: config.shmSizeBytes,
      Ulimits:
        config.ulimits &&
        Object.entries(config.ulimits).map(([Name, { soft, hard }]) => ({ Name, Soft: soft, Hard: hard })),
      PidMode: config.hostPids ? 'host' : undefined,
      // With userns-remap, Docker gives these only to a container that stays in the host's user namespace.
      UsernsMode: config.hostPids || config.privileged || network === 'host' ? 'host' : undefined,
      NanoCpus: config.cpus && Math.round(config.cpus * 1e9),
      Memory: config.memoryBytes,
    },
  };
}

function containerHandle(
  client: Client,
  info: () => Promise<EngineInfo>,
  id: string,
  name = id.slice(0, 12),
): Container {
  const container = client.docker.getContainer(id);
  const call = <T>(verb: string, request: Promise<T>, timeoutMs?: number): Promise<T> =>
    client.call(`${verb} the container ${name}`, request, timeoutMs);

  return {
    id,
    async attach() {
      const query = { stream: true, stdin: true, stdout: true, stderr: true };
      return demultiplex(await call('attach to', hijack(client, `/containers/${id}/attach?`, query, '')));
    },
    async exec(argv) {
      const options = { Cmd: argv, User: ROOT, AttachStdin: true, AttachStdout: true, AttachStderr: true };
      const exec = await call('run a command in', container.exec(options));
      const connection = await call('run a command in', hijack(client, `/exec/${exec.id}/start`, {}, '{}'));
      // In the host's process namespace a command outlives its container by a moment, and dockerd, which by then has
      // forgotten the container, never closes the connection.
      const closed = new AbortController();
      const hangUp = (): void => void connection.destroy();
      connection.once('close', () => closed.abort());
      container.wait({ abortSignal: closed.signal }).then(hangUp, hangUp);
      return demultiplex(connection);
    },
    start: async () => void (await call('start', container.start())),
    async canRestart() {
      if (isAtLeast((await info()).apiVersion, SAFE_RESTART_API)) return true;
      return !(await call('inspect', container.inspect())).HostConfig.AutoRemove;
    },
    restart: async () => void (await call('restart', container.restart({ t: 0 }))),
    pause: async () => void (await call('pause', container.pause())),
    resume: async () => void (await call('resume', container.unpause())),
    async inspect() {
      const state = (await call('inspect', container.inspect()).catch(ignoreMissing))?.State;
      return state && { pid: state.Pid, running: state.Running, paused: state.Paused, oomKilled: state.OOMKilled };
    },
    async usage() {
      const { cpu_stats, memory_stats } = await call('measure', container.stats({ stream: false, 'one-shot': true }));
      // As `docker stats` does, leave out the page cache that the kernel would give up first.
      const cache = memory_stats.stats?.total_inactive_file ?? memory_stats.stats?.inactive_file ?? 0;
      return { cpuNs: cpu_stats.cpu_usage.total_usage, memoryBytes: Math.max(0, (memory_stats.usage ?? 0) - cache) };
    },
    async commit({ tag, labels }) {
      const target = tag === undefined ? undefined : splitReference(tag);
      // Docker pauses it unasked, and Podman does not.
      const pause = (await info()).hasCgroups;
      const _query = { container: id, pause, ...(target && { repo: target.repository, tag: target.tag }) };
      const request: Promise<{ Id: string }> = container.commit({ _query, _body: { Labels: labels } });
      return (await call('save', request, BULK_TIMEOUT_MS)).Id;
    },
    export: async () => (await call('export', container.export(), BULK_TIMEOUT_MS)) as Readable,
    async awaitRemoval(patienceMs) {
      await container.wait({ condition: 'removed', abortSignal: AbortSignal.timeout(patienceMs) }).catch(() => {});
    },
    async remove() {
      try {
        await call('remove', container.remove({ force: true, v: true }));
      } catch (error) {
        if (statusOf(error) !== 409) return ignoreMissing(error);
        // The engine is already removing it.
        await call('remove', container.wait({ condition: 'removed' })).catch(ignoreMissing);
      }
    },
  };
}

/** dockerode's own `attach` also sends its options as a body, which can end up in the process's input. */
function hijack(client: Client, path: string, query: Record<string, boolean>, body: string): Promise<Duplex> {
  return new Promise((resolve, reject) => {
    const request = {
      path,
      options: query,
      method: 'POST',
      hijack: true,
      file: Buffer.from(body),
      headers: { 'Content-Type': 'application/json' },
      statusCodes: {},
    };
    client.docker.modem.dial(request, (error, connection) => (error ? reject(error) : resolve(connection as Duplex)));
  });
}
