import type { CollectedPath } from './diagnostics.ts';
import type { Command, ProgramSpec } from './program.ts';

export type { Command };

/** A validated lab file: plain JSON data, with defaults filled in, paths absolute and names checked. */
export interface LabSpec {
  name: string;
  /** Absent for a lab given as an object. */
  file?: string;
  dir: string;
  /** The YAML files that it includes. */
  includes?: string[];
  /** What Compose warned of while it read the lab's Compose files. */
  warnings?: string[];
  networks: NetworkSpec[];
  links?: LinkSpec[];
  /** How long ping_all waits for routing daemons. `false`: before a test, it leaves out the pairs that need them. */
  convergenceMs?: number | false;
  /** In the file's order, with `count` expanded. */
  machines: MachineSpec[];
  /** Role to machine names. A machine with `count` is also a role that names its copies. */
  roles: Record<string, string[]>;
  /** Pairs of machine names, source first, that ping_all must find blocked. */
  blocked: [string, string][];
  params: Params;
  /** Where each comes from; never its value. */
  secrets?: Record<string, SecretSpec>;
  collect?: CollectedPath[];
  states: Record<string, StateSpec>;
  streams: Record<string, StreamSpec>;
  tests: { kind: 'yaml'; tests: TestDecl[] } | { kind: 'cfg'; file: string; at: Position };
}

export type Params = Record<string, string>;

/** `rebuild: false` keeps the value out of the keys of states. */
export type SecretSpec = ({ env: string } | { file: string }) & { rebuild?: boolean };

export interface Position {
  file: string;
  line: number;
  column: number;
}

export interface NetworkSpec {
  name: string;
  /** At most one IPv4 and one IPv6 subnet, in CIDR form. Empty: labrig picks an IPv4 one. */
  subnets: string[];
  dhcp: 'host' | 'none';
  egress: boolean;
  mtu?: number;
  /** How machines get their IPv6 addresses from the switch. Default: they are set directly. */
  ipv6?: 'slaac' | 'dhcp';
  at: Position;
}

/** A cable between two interfaces. */
export type LinkSpec = [LinkEndSpec, LinkEndSpec];

export interface LinkEndSpec {
  machine: string;
  interface: string;
  at: Position;
}

export interface InterfaceSpec {
  network: string;
  /** Fixed addresses: at most one of each family. */
  ips: string[];
  at: Position;
}

export type MachineKind = 'container' | 'vm';

export interface BuildSource {
  kind: 'build';
  context: string;
  dockerfile: string;
  /** The Dockerfile's text. `dockerfile` is then not read. */
  inline?: string;
  args: Record<string, string>;
  target?: string;
  secrets?: { id: string; file: string }[];
}

export type ImageSource =
  { kind: 'guest' } | { kind: 'image'; ref: string } | BuildSource | { kind: 'disk'; file: string };

export type Check = { command: Command } | { port: number } | { log: string };
export type ReadyCheck = Check & { timeoutMs?: number };

export interface LoginSpec {
  user: string;
  port: number;
  /** The name of the environment variable that holds the password; never the password. */
  passwordEnv?: string;
  keyFile?: string;
}

export interface MachineSpec extends ProgramSpec {
  name: string;
  kind: MachineKind;
  source: ImageSource;
  interfaces: InterfaceSpec[];
  router: boolean;
  env: Record<string, string>;
  cpus?: number;
  memoryBytes?: number;
  capabilities: string[];
  sysctls: Record<string, string>;
  privileged: boolean;
  /** `false` turns the image's HEALTHCHECK off. */
  ready?: ReadyCheck | false;
  /** Without `host`, a free port is taken. A detached lab tries `preferred` first. */
  ports: { machine: number; host?: number; preferred?: number }[];
  init?: 'auto' | 'systemd' | 'program' | 'none';
  /** Such as SIGQUIT. Default: the image's. */
  stopSignal?: string;
  stopTimeoutMs?: number;
  /** From a path in the machine to one of the lab's volumes. */
  volumes?: Record<string, string>;
  /** From a path to its size. 0 is the kernel's default, half of the memory. */
  tmpfs?: Record<string, number>;
  shmSizeBytes?: number;
  /** By a name such as `nofile`. -1 is unlimited. */
  ulimits?: Record<string, { soft: number; hard: number }>;
  hostname?: string;
  aliases?: string[];
  dns?: string[];
  /** From a name to its addresses. */
  hosts?: Record<string, string[]>;
  /** `false`: labrig gives it addresses and no routes. */
  routes?: boolean;
  // What follows is for VMs. A container ignores it, so that `kind` alone moves a machine.
  kernel?: string;
  initrd?: string;
  append?: string;
  diskSizeBytes?: number;
  /** The sizes of empty extra disks, in bytes. */
  disks?: number[];
  firmware?: 'bios' | 'uefi';
  diskBus?: 'virtio' | 'sata' | 'scsi' | 'nvme';
  nicModel?: 'virtio' | 'e1000' | 'e1000e' | 'rtl8139';
  login?: LoginSpec;
  shell?: 'sh' | 'powershell' | 'cmd';
  bootTimeoutMs?: number;
  at: Position;
}

type NetworkKey = 'hostname' | 'aliases' | 'routes';

/** What a test or a variant may change about a machine. Its place on the networks stays. */
export type MachineOverride = Partial<
  Omit<MachineSpec, 'name' | 'interfaces' | 'router' | 'ports' | 'at' | NetworkKey>
>;

export interface Impairment {
  lossPercent?: number;
  delayMs?: number;
  jitterMs?: number;
  rateBitsPerSecond?: number;
  /** Default: every network and link that the machine is on. */
  network?: string;
  interface?: string;
}

/** Names in a step are machines, roles or streams. */
export type StepAction =
  | { kind: 'run'; command: Command }
  | { kind: 'start'; command: Command }
  | { kind: 'copy'; from: string; to: string }
  | { kind: 'wait'; check: Check }
  /** `wait: background`: waits for the background steps started so far. */
  | { kind: 'join' }
  | { kind: 'parallel'; steps: Step[] }
  | { kind: 'barrier'; name: string; count: number }
  | { kind: 'partition'; from: string[]; to: string[]; oneWay: boolean }
  | { kind: 'impair'; impairment: Impairment }
  | { kind: 'link'; up: boolean; network?: string; interface?: string }
  | { kind: 'heal' }
  /** `machines` is empty in a state's recipe, which acts on the machine being built. */
  | { kind: 'power'; action: 'reboot' | 'crash' | 'boot'; machines: string[] }
  /** Whether the switch answers DHCP, until the test ends. Only a Cartesian config gives it. */
  | { kind: 'dhcp'; serve: boolean };

export type Step = StepAction & {
  /** Empty where the file gives none, and always in a state's recipe, which acts on the machine being built. */
  on: string[];
  /** The next step starts without waiting for this one. */
  background: boolean;
  mayFail: boolean;
  /** For the command of a `run`, a `start` or a `wait`. */
  user?: string;
  cwd?: string;
  env?: Params;
  timeoutMs?: number;
  at: Position;
};

export interface StateSpec {
  name: string;
  from?: string;
  /** Steps run first, then the module. */
  steps: Step[];
  module?: string;
  timeoutMs?: number;
  at: Position;
}

export type StreamSpec =
  | { kind: 'local' }
  | { kind: 'ssh'; user?: string; host: string; port?: number; keyFile?: string; knownHostsFile?: string }
  | { kind: 'container'; source: ImageSource }
  | { kind: 'machine'; machine: string };

/** One line of a `params` map: `key: v`, `key+: v` (append), `key<: v` (prepend) or `key~: v` (only if unset). */
export interface ParamAssignment {
  key: string;
  operator: 'set' | 'append' | 'prepend' | 'default';
  value: string;
  at: Position;
}

export interface FilterDecl {
  text: string;
  at: Position;
}

/** What a test and each of its variants may say. Inner bodies override outer ones, key by key. */
export interface TestBody {
  params: ParamAssignment[];
  /** `when: { FILTER: { key: value } }`; a leading `!` negates the filter. */
  when: { filter: FilterDecl; params: ParamAssignment[] }[];
  module?: string;
  steps?: Step[];
  /** By role or machine. */
  states: Record<string, string>;
  saves: Record<string, string>;
  /** By machine; roles are already resolved. */
  machines: Record<string, MachineOverride>;
  streams: Record<string, StreamSpec>;
  requires: string[];
  collect?: CollectedPath[];
  timeoutMs?: number;
  only: FilterDecl[];
  no: FilterDecl[];
  axes: AxisDecl[];
}

export interface AxisDecl {
  /** A named axis sets the parameter of that name, and filters can say `(name=label)`. */
  name?: string;
  /** `label` is as typed, with its `@`. */
  variants: { label: string; body: TestBody; at: Position }[];
}

export interface TestDecl {
  key: string;
  body: TestBody;
  /** `listed: false`: a plain `lab up` passes it over; it runs nested in another test, or when a filter names it. */
  listed: boolean;
  at: Position;
}

/** Done now, and again whenever the machine starts without its memory: a container's restore, or any reboot. */
export type StartupAction = (
  | { start: Command }
  /** It waits for the last `starts` services. Without that, any line in the machine's log counts. */
  | { wait: ReadyCheck; starts?: number }
) & { env: Params; user?: string; cwd?: string };
