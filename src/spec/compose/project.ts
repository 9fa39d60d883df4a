// What `compose config --format json` prints, as far as labrig reads it. Where versions differ, both forms are here.

type Amount = string | number;
type Variables = Record<string, string | null>;

export interface Project {
  name: string;
  services?: Record<string, Service>;
  networks?: Record<string, Network | null>;
  volumes?: Record<string, Volume | null>;
  secrets?: Record<string, FileSource>;
  configs?: Record<string, FileSource>;
}

export interface Service {
  image?: string;
  build?: Build;
  platform?: string;
  runtime?: string;
  entrypoint?: string[] | null;
  command?: string[] | null;
  environment?: Variables;
  user?: string;
  working_dir?: string;
  init?: boolean;
  stdin_open?: boolean;
  restart?: string;
  stop_signal?: string;
  stop_grace_period?: string;
  healthcheck?: HealthCheck;
  depends_on?: Record<string, { condition: string }>;

  container_name?: string;
  hostname?: string;
  domainname?: string;
  links?: string[];
  network_mode?: string;
  networks?: Record<string, Attachment | null>;
  dns?: string[];
  extra_hosts?: string[] | Record<string, string | string[]>;
  ports?: { target: number; published?: Amount; protocol?: string }[];

  volumes?: Mount[];
  tmpfs?: string[];
  secrets?: FileReference[];
  configs?: FileReference[];
  devices?: (string | { source: string; target?: string })[];

  cap_add?: string[];
  privileged?: boolean;
  security_opt?: string[];
  sysctls?: Record<string, string>;
  ipc?: string;
  cgroup?: string;
  ulimits?: Record<string, number | { soft?: number; hard?: number }>;
  shm_size?: Amount;
  mem_limit?: Amount;
  cpus?: Amount;
  cpu_quota?: number;
  cpu_period?: number;
  scale?: number;
  deploy?: {
    replicas?: number;
    resources?: { limits?: { cpus?: Amount; memory?: Amount } };
    restart_policy?: { condition?: string; max_attempts?: number };
  };
}

export interface Build {
  context?: string;
  dockerfile?: string;
  dockerfile_inline?: string;
  args?: Variables;
  target?: string;
  secrets?: FileReference[];
}

export interface HealthCheck {
  test?: string[];
  disable?: boolean;
  interval?: string;
  timeout?: string;
  start_period?: string;
  retries?: number;
}

export interface Attachment {
  aliases?: string[];
  ipv4_address?: string;
  ipv6_address?: string;
  priority?: number;
}

export interface Mount {
  type: string;
  source?: string;
  target: string;
  read_only?: boolean;
  volume?: { nocopy?: boolean; subpath?: string };
  tmpfs?: { size?: Amount };
}

export interface FileReference {
  source: string;
  target?: string;
  uid?: string;
  gid?: string;
  /** A number, or octal text. */
  mode?: Amount;
}

export interface FileSource {
  file?: string;
  content?: string;
  environment?: string;
}

export interface Network {
  driver?: string;
  driver_opts?: Record<string, string>;
  external?: boolean;
  internal?: boolean;
  enable_ipv4?: boolean;
  enable_ipv6?: boolean;
  ipam?: { config?: { subnet?: string; gateway?: string }[] };
}

export interface Volume {
  driver?: string;
  driver_opts?: { type?: string; o?: string; device?: string };
  external?: boolean;
}

/** Compose leaves a variable without a value as null. */
export function definedIn(variables: Variables = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(variables).filter((entry): entry is [string, string] => entry[1] !== null));
}

export function replicasOf({ scale, deploy }: Service): number {
  return deploy?.replicas ?? scale ?? 1;
}
