import type { Duplex, Readable } from 'node:stream';
import type { BuildInputs } from './buildkit/types.ts';
import type { Labels } from './labels.ts';
import type { Swarm } from './swarm-types.ts';

/** `key` or `key=value`; all must match. */
export type LabelFilter = readonly string[];

export interface Engine {
  /** As DOCKER_HOST would name it. */
  readonly url: string;
  /** What led to it, fit to show: `DOCKER_HOST`, `the private engine`… */
  readonly origin: string;
  readonly apiVersion: string;
  /** Asked once, then remembered. */
  info(): Promise<EngineInfo>;
  readonly containers: Containers;
  readonly images: Images;
  readonly volumes: Volumes;
  readonly swarm: Swarm;
  /** Ends pooled connections, so that the process can exit. */
  close(): void;
}

export interface EngineInfo {
  id: string;
  product: 'Docker' | 'Podman';
  version: string;
  apiVersion: string;
  /** As Go names it: amd64, arm64. */
  architecture: string;
  kernel: string;
  cpus: number;
  memoryBytes: number;
  /** Whether a container on the network `bridge` has a way out. */
  hasDefaultBridge: boolean;
  /** A path on the engine's host. */
  dataDir: string;
  storageDriver: string;
  rootless: boolean;
  /** False for a rootless engine on cgroup v1. It cannot pause a container, measure it, or find all of its processes. */
  hasCgroups: boolean;
  /** The engine ignores a container's other limits without a word. */
  canLimit: { memory: boolean; cpus: boolean };
  appArmor: boolean;
}

/** No container gets a Docker network, a log file or a path of the host unless it says so here. */
export interface ContainerConfig {
  image: string;
  name?: string;
  /** The whole command line: it replaces the image's entrypoint and command. Runs as root, with no health check. */
  argv: string[];
  env?: Record<string, string>;
  hostname?: string;
  labels: Labels;
  /** A mount without `volume` is an anonymous volume, removed with the container. */
  mounts?: { volume?: string; target: string; readOnly?: boolean }[];
  capabilities?: string[];
  devices?: string[];
  sysctls?: Record<string, string>;
  privileged?: boolean;
  /** The engine's AppArmor profile refuses every mount. */
  withoutAppArmor?: boolean;
  /** Sizes in bytes, by path. 0 is the kernel's default. */
  tmpfs?: Record<string, number>;
  shmSizeBytes?: number;
  ulimits?: Record<string, { soft: number; hard: number }>;
  hostPids?: boolean;
  /** Default: `disabled`, a namespace with only a loopback interface. */
  network?: 'disabled' | 'bridge' | 'host';
  cpus?: number;
  memoryBytes?: number;
  /** Removed by the engine when its first process exits. */
  autoRemove: boolean;
}

export interface ContainerSummary {
  id: string;
  name: string;
  imageId: string;
  labels: Labels;
  state: string;
  createdMs: number;
}

export interface ProcessStreams {
  /** Standard input and output, demultiplexed, with back-pressure. Destroying it closes the connection. */
  io: Duplex;
  /** The last few kilobytes of standard error. */
  errorText(): string;
}

export interface Containers {
  create(config: ContainerConfig): Promise<Container>;
  /** Stopped ones too. */
  list(filter: LabelFilter): Promise<ContainerSummary[]>;
  get(id: string): Container;
}

export interface Container {
  readonly id: string;
  /** May come before `start`. The first process sees the end of its input when this connection closes. */
  attach(): Promise<ProcessStreams>;
  start(): Promise<void>;
  /** False where the engine may remove it, as one that has stopped, in the middle of a `restart`. */
  canRestart(): Promise<boolean>;
  /** Kills and starts again; the files stay. */
  restart(): Promise<void>;
  /** Undefined once it is gone. */
  inspect(): Promise<{ pid: number; running: boolean; paused: boolean; oomKilled: boolean } | undefined>;
  /** Runs as root. */
  exec(argv: string[]): Promise<ProcessStreams>;
  pause(): Promise<void>;
  resume(): Promise<void>;
  /** One sample of the counters. */
  usage(): Promise<{ cpuNs: number; memoryBytes: number }>;
  /** Gives the new image's id. The image also inherits the container's labels, unless `labels` overrides them. */
  commit(options: { tag?: string; labels: Labels }): Promise<string>;
  /** The whole file system as a tar archive. */
  export(): Promise<Readable>;
  /** Returns once the engine has removed it, or after `patienceMs`. Never rejects. */
  awaitRemoval(patienceMs: number): Promise<void>;
  /** Kills it, takes its anonymous volumes along, and returns once it is gone. Already gone is no error. */
  remove(): Promise<void>;
}

/** How an image wants to be run. */
export interface ImageConfig {
  entrypoint: string[];
  command: string[];
  env: Record<string, string>;
  user: string;
  workingDir: string;
  volumes: string[];
  stopSignal?: string | undefined;
  healthcheck?: { argv: string[]; startPeriodMs: number };
}

export interface ImageSummary {
  id: string;
  tags: string[];
  labels: Labels;
  createdMs: number;
  /** With the layers below it. */
  sizeBytes: number;
}

export interface ImageDetails extends ImageSummary {
  architecture: string;
  config: ImageConfig;
  /** When a tag was last put on it. */
  taggedMs: number;
}

export interface Progress {
  signal?: AbortSignal | undefined;
  onProgress?: (text: string, fraction?: number) => void;
}

export interface BuildOptions extends Progress {
  /** A tar archive for the classic builder, or what BuildKit fetches. */
  context: Readable | BuildInputs;
  tag: string;
  dockerfile?: string;
  target?: string;
  args?: Record<string, string>;
  labels: Labels;
  /** Its weight when processors are scarce, where the classic builder has cgroups for that. */
  cpuShares?: number | undefined;
}

/** Failures inside a build, pull or push stream are thrown, with their real cause. */
export interface Images {
  inspect(ref: string): Promise<ImageDetails | undefined>;
  list(filter: LabelFilter): Promise<ImageSummary[]>;
  /** Gives the image's id. */
  build(options: BuildOptions): Promise<string>;
  /** Makes an image from a tar archive of a root file system. */
  import(rootfs: Readable, options: { tag: string; labels: Labels }): Promise<void>;
  /** Uses the user's Docker credentials. An image that the registry lacks throws with code `ERR_LAB_NO_IMAGE`. */
  pull(ref: string, progress?: Progress): Promise<void>;
  push(ref: string, progress?: Progress): Promise<void>;
  tag(ref: string, tag: string): Promise<void>;
  /** Takes a tag off, and deletes the image if that was its last. */
  remove(ref: string): Promise<'removed' | 'missing' | 'in-use'>;
}

export interface Volumes {
  exists(name: string): Promise<boolean>;
  create(name: string, labels: Labels): Promise<void>;
  list(filter: LabelFilter): Promise<{ name: string; labels: Labels }[]>;
  remove(name: string): Promise<'removed' | 'missing' | 'in-use'>;
}
