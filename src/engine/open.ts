import { Client, ignoreMissing } from './client.ts';
import { createContainers } from './containers.ts';
import type { Environment } from './docker-config.ts';
import type { Endpoint } from './endpoint.ts';
import { createImages } from './images.ts';
import { createSwarm } from './swarm.ts';
import type { Engine, EngineInfo } from './types.ts';
import { createVolumes } from './volumes.ts';

const GO_ARCHITECTURES: Record<string, string> = { x86_64: 'amd64', aarch64: 'arm64', armv7l: 'arm', i686: '386' };

interface SystemInfo {
  ID: string;
  ServerVersion: string;
  Architecture: string;
  KernelVersion: string;
  NCPU: number;
  MemTotal: number;
  DockerRootDir: string;
  Driver: string;
  CgroupDriver?: string;
  CgroupVersion?: string;
  MemoryLimit?: boolean;
  CpuCfsQuota?: boolean;
  SecurityOptions?: string[] | null;
}

/** Rejects with the system's own error if nothing answers there. */
export async function openEngine(endpoint: Endpoint, env: Environment = process.env): Promise<Engine> {
  const client = new Client(endpoint);
  const apiVersion = await client.ping().catch((error: unknown) => {
    client.close();
    throw error;
  });
  let remembered: Promise<EngineInfo> | undefined;
  const info = (): Promise<EngineInfo> => (remembered ??= readInfo(client, apiVersion));
  return {
    url: endpoint.url,
    origin: endpoint.origin,
    apiVersion,
    info,
    containers: createContainers(client, info),
    images: createImages(client, info, env),
    volumes: createVolumes(client),
    swarm: createSwarm(client, env),
    close: () => client.close(),
  };
}

async function readInfo(client: Client, apiVersion: string): Promise<EngineInfo> {
  const [system, bridge] = await Promise.all([
    client.call<SystemInfo>('ask the engine about itself', client.docker.info()),
    client.call('inspect the default network', client.docker.getNetwork('bridge').inspect()).catch(ignoreMissing),
  ]);
  const rootless = system.SecurityOptions?.some((option) => option.includes('rootless')) ?? false;
  // Rootless Podman reports the host's controllers, though on cgroup v1 it may use none of them.
  const hasCgroups = system.CgroupDriver !== 'none' && !(rootless && system.CgroupVersion === '1');
  return {
    id: system.ID,
    product: client.product,
    version: system.ServerVersion,
    apiVersion,
    architecture: GO_ARCHITECTURES[system.Architecture] ?? system.Architecture,
    kernel: system.KernelVersion,
    cpus: system.NCPU,
    memoryBytes: system.MemTotal,
    // A bridge without NAT, such as the idle one of a private engine, leads nowhere.
    hasDefaultBridge: !!bridge && bridge.Options?.['com.docker.network.bridge.enable_ip_masquerade'] !== 'false',
    dataDir: system.DockerRootDir,
    storageDriver: system.Driver,
    rootless,
    hasCgroups,
    canLimit: { memory: hasCgroups && system.MemoryLimit !== false, cpus: hasCgroups && system.CpuCfsQuota !== false },
    appArmor: system.SecurityOptions?.some((option) => option.includes('apparmor')) ?? false,
  };
}
