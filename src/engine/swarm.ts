import type Docker from 'dockerode';
import { poll } from '../util/waiting.ts';
import { type Client, ignoreMissing } from './client.ts';
import type { Environment } from './docker-config.ts';
import { NODE_SOCKET, type Swarm, type SwarmJob, type SwarmTask } from './swarm-types.ts';

const SECOND_NS = 1e9;
const RETIRE_TIMEOUT_MS = 60_000;
/** SELinux denies it to a container that has a label, so those that mount it go without one. */
const SOCKET_MOUNT = { Type: 'bind', Source: NODE_SOCKET, Target: NODE_SOCKET } as const;

const TASK_STATES: Record<string, SwarmTask['state']> = {
  new: 'unplaced',
  pending: 'unplaced',
  running: 'running',
  complete: 'ended',
  shutdown: 'ended',
  orphaned: 'ended',
  failed: 'failed',
  rejected: 'failed',
};

interface SystemInfo {
  OSType: string;
  Architecture: string;
  Swarm?: { ControlAvailable?: boolean; NodeAddr?: string };
}

interface NodeRecord {
  ID: string;
  Spec: { Availability: string };
  Status: { State: string };
  Description?: { Hostname?: string; Platform?: { OS?: string; Architecture?: string } };
}

interface TaskRecord {
  ID: string;
  NodeID?: string;
  DesiredState: string;
  Status: { State: string; Err?: string };
}

export function createSwarm(client: Client, env: Environment): Swarm {
  const { docker } = client;
  let remembered: Promise<SystemInfo> | undefined;
  const info = (): Promise<SystemInfo> => (remembered ??= client.call('ask the engine about its Swarm', docker.info()));
  const labelled = (label: string) => ({ filters: JSON.stringify({ label: [label] }) });
  const listTasks = (label: string): Promise<TaskRecord[]> =>
    client.call('list the tasks of the Swarm', docker.listTasks(labelled(label)));

  /** Docker 20.10 keeps the tasks of a job that is removed, even running ones. An update makes it drop those. */
  async function retire(jobs: readonly Docker.Service[], label: string): Promise<void> {
    for (const { ID, Version, Spec } of jobs) {
      const _body = { ...Spec, Mode: { ReplicatedJob: { MaxConcurrent: 0, TotalCompletions: 0 } } };
      await client.call('end a job', docker.getService(ID).update({ _query: { version: Version?.Index }, _body }));
    }
    const isRetired = ({ DesiredState, Status }: TaskRecord): boolean =>
      DesiredState === 'remove' || ['ended', 'failed'].includes(TASK_STATES[Status.State] ?? '');
    await poll(async () => (await listTasks(label)).every(isRetired) || undefined, {
      timeoutMs: RETIRE_TIMEOUT_MS,
      onTimeout: () => new Error('Swarm does not end the tasks'),
    });
  }

  return {
    async managerAddress() {
      const { Swarm } = await info();
      return Swarm?.ControlAvailable ? Swarm.NodeAddr : undefined;
    },
    async nodes() {
      const { OSType, Architecture } = await info();
      const nodes: NodeRecord[] = await client.call('list the nodes of the Swarm', docker.listNodes());
      return nodes.map(({ ID, Spec, Status, Description }) => {
        const isAlike = Description?.Platform?.OS === OSType && Description.Platform.Architecture === Architecture;
        const usable = isAlike && Status.State === 'ready' && Spec.Availability === 'active';
        // After a change of leader, every node is "unknown" for a moment.
        return { id: ID, name: Description?.Hostname ?? ID, up: Status.State !== 'down', usable };
      });
    },
    async createSecret(name, text, labels) {
      const request = docker.createSecret({ Name: name, Labels: labels, Data: Buffer.from(text).toString('base64') });
      return (await client.call<{ id: string }>(`create the secret ${name}`, request)).id;
    },
    async createJob(job) {
      const { credentialsFor } = await import('./credentials.ts');
      const [credentials, system] = await Promise.all([credentialsFor(job.image, env), info()]);
      const request = { _query: {}, _body: serviceSpec(job, system) } as Docker.CreateServiceOptions;
      await client.call(`create the job ${job.name}`, docker.createService(credentials as Docker.AuthConfig, request));
    },
    async createContainer({ image, argv, labels }) {
      const request = docker.createContainer({
        Image: image,
        Entrypoint: argv,
        Labels: labels,
        OpenStdin: true,
        StdinOnce: true,
        HostConfig: {
          AutoRemove: true,
          NetworkMode: 'host',
          LogConfig: { Type: 'none', Config: {} },
          Mounts: [SOCKET_MOUNT],
          SecurityOpt: ['label=disable'],
        },
      });
      return (await client.call('create a container on the manager', request)).id;
    },
    async tasks(label) {
      return (await listTasks(label)).map(({ ID, NodeID, Status }) => ({
        id: ID,
        nodeId: NodeID,
        state: TASK_STATES[Status.State] ?? 'starting',
        error: Status.Err,
      }));
    },
    async remove(label) {
      const jobs = await client.call('list jobs', docker.listServices(labelled(label)));
      try {
        await retire(jobs, label);
      } finally {
        for (const { ID } of jobs)
          await client.call('remove a job', docker.getService(ID).remove()).catch(ignoreMissing);
        for (const { ID } of await client.call('list secrets', docker.listSecrets(labelled(label)))) {
          await client.call('remove a secret', docker.getSecret(ID).remove()).catch(ignoreMissing);
        }
      }
    },
  };
}

function serviceSpec(job: SwarmJob, system: SystemInfo): object {
  const { secret, labels } = job;
  const File = { Name: secret.path, UID: '0', GID: '0', Mode: 0o400 };
  return {
    Name: job.name,
    Labels: labels,
    Mode: { ReplicatedJob: { MaxConcurrent: job.tasks, TotalCompletions: job.tasks } },
    TaskTemplate: {
      ContainerSpec: {
        Image: job.image,
        Command: job.argv,
        Env: Object.entries(job.env).map(([name, value]) => `${name}=${value}`),
        Labels: labels,
        Init: true,
        Mounts: [SOCKET_MOUNT],
        Privileges: { SELinuxContext: { Disable: true } },
        Secrets: [{ SecretID: secret.id, SecretName: secret.name, File }],
        StopGracePeriod: 60 * SECOND_NS,
      },
      Networks: [{ Target: 'host' }],
      Placement: {
        Platforms: [{ OS: system.OSType, Architecture: system.Architecture }],
        Constraints: job.avoid.map((id) => `node.id!=${id}`),
      },
      RestartPolicy: { Condition: 'on-failure', Delay: SECOND_NS, MaxAttempts: job.restarts },
    },
  };
}
