import type {
  ImageSource,
  InterfaceSpec,
  LoginSpec,
  MachineOverride,
  MachineSpec,
  Position,
  ReadyCheck,
} from '../../model/spec.ts';
import { UsageError } from '../../util/errors.ts';
import { parseInteger } from '../../util/units.ts';
import type { Context } from '../reader/context.ts';
import { byKey, compact, type Fields, mapOf, mapOrNames, record } from '../reader/map-shapes.ts';
import { LIMITS } from '../reader/nodes.ts';
import {
  choice,
  convert,
  doc,
  forms,
  listOf,
  located,
  named,
  oneOrMore,
  scalar,
  text,
  verbatim,
} from '../reader/shapes.ts';
import { check } from './check.ts';
import { FOREIGN_MACHINE_KEYS } from './foreign-keys.ts';
import { NETWORK_KEYS, RESOLVER_KEYS } from './machine-network.ts';
import { PROGRAM_KEYS } from './machine-program.ts';
import { SYSTEM_KEYS, withSystemFields } from './machine-system.ts';
import { interfaces } from './network.ts';
import {
  declared,
  existing,
  file,
  flag,
  integer,
  matching,
  pathTo,
  port,
  quantity,
  size,
  timeout,
  variableName,
} from './values.ts';

const assignment = scalar('NAME=value', (value): [string, string] => {
  const [, name, rest = ''] = /^([^\s=]+)=(.*)$/s.exec(value) ?? [];
  if (name === undefined) throw new UsageError(`"${value}" is not NAME=value`);
  return [name, rest];
});

const variables = named('variables', 'a map', () =>
  forms({
    map: convert(mapOf(variableName, verbatim), byKey),
    list: convert(listOf(assignment), (pairs) => Object.fromEntries(pairs)),
  }),
);

const buildDetails = record(
  'a build',
  {
    context: doc('The folder to build. Default: that of the lab file.', pathTo('folder')),
    dockerfile: doc('A path relative to `context`. Default: `Dockerfile`.', located(text)),
    inline: doc("The Dockerfile's text, in place of a file.", text),
    args: doc('Build arguments.', variables),
    secrets: doc('Files for `RUN --mount=type=secret`, by their id.', mapOf(text, file)),
    target: doc('The stage to build. Default: the last.', text),
  },
  { atMostOne: ['dockerfile', 'inline'] },
);

export const build = named('build', 'a folder or a map', () =>
  convert(
    forms({ map: buildDetails, text: convert(pathTo('folder'), (context) => ({ context })) }),
    (
      { context: given, dockerfile: typed, args = {}, target, inline, secrets: listed },
      at,
      context,
    ): ImageSource | undefined => {
      const folder = given ?? context.dirAt(at);
      const secrets = listed?.map(({ key, value }) => ({ id: key, file: value }));
      const dockerfile = inline
        ? 'Dockerfile'
        : existing('file', typed?.value ?? 'Dockerfile', typed?.at ?? at, context, folder);
      return dockerfile === undefined
        ? undefined
        : { kind: 'build', context: folder, dockerfile, args, ...compact({ target, inline, secrets }) };
    },
  ),
);

export const image = convert(
  matching(
    'an image reference',
    /^[A-Za-z0-9[][\w.:/@[\]-]*$/,
    'Write it like debian:13. For a folder use "build", and for a disk image "disk".',
  ),
  (ref): ImageSource => ({ kind: 'image', ref }),
);

const cpus = quantity('a number', (value) => {
  if (/^\d*\.?\d+$/.test(value) && Number(value) >= 0.01 && Number(value) <= 1024) return Number(value);
  throw new UsageError(`"${value}" is not a number of CPUs`, { remedy: 'Write it like 2 or 0.5.' });
});

const capability = convert(matching('a capability', /^[A-Za-z_]+$/, 'Write it like NET_ADMIN.'), (name) =>
  name.toUpperCase().replace(/^CAP_/, ''),
);

const sysctl = matching("a sysctl's name", /^\w[\w-]*([./][\w-]+)+$/, 'Write it like net.ipv4.ip_forward.');

const noCheck = convert(
  flag,
  (on, at, context) => on && context.report(at, '"ready" is a check, or false', 'Write it like { port: 80 }.'),
);

const login = convert(
  record(
    'a login',
    {
      user: text,
      port,
      'password-env': doc('The environment variable that holds the password.', variableName),
      key: doc('A private key file.', file),
    },
    { required: ['user'] },
  ),
  ({ user = '', port = 22, key, ...rest }) =>
    compact<LoginSpec>({ user, port, passwordEnv: rest['password-env'], keyFile: key }),
);

const publishedPort = scalar('a port', (value): MachineSpec['ports'][number] => {
  const [, host, machine] = /^(?:127\.0\.0\.1:(?=\d+:))?(?:(\d+):)?(\d+)(?:\/tcp)?$/.exec(value) ?? [];
  if (machine === undefined) {
    throw new UsageError(`"${value}" is not a port to publish`, {
      remedy: 'Write 80, or HOST:MACHINE as in 8080:80. Ports are TCP, on 127.0.0.1.',
    });
  }
  const inMachine = parseInteger(machine, 1, 65_535);
  return host === undefined ? { machine: inMachine } : { machine: inMachine, host: parseInteger(host, 1, 65_535) };
});

const preferredPort = convert(
  record(
    'a port',
    { port, prefer: doc('The host port that a detached lab takes, if it is free.', port) },
    { required: ['port', 'prefer'] },
  ),
  ({ port: machine = 0, prefer }): MachineSpec['ports'][number] => compact({ machine, preferred: prefer }),
);

const anyPort = forms({ map: preferredPort, text: publishedPort });

/** Each takes a PCI slot. */
const MAX_DISKS = 16;

const CHANGEABLE = {
  kind: doc('`container` (the default) or `vm`.', choice('container', 'vm')),
  image: doc('A container image. Default: the bundled guest image.', image),
  build: doc('A folder with a Dockerfile, from which the image is built.', build),
  disk: doc(
    'A qcow2 or raw disk image to boot. It implies `kind: vm`.',
    convert(file, (path): ImageSource => ({ kind: 'disk', file: path })),
  ),
  env: doc('Environment variables, as a map or a list of `NAME=value`.', variables),
  ...PROGRAM_KEYS,
  cpus: doc('A number of processors, such as `0.5`. Default: no limit for a container, and 1 for a VM.', cpus),
  memory: doc('Such as `2G`. Default: no limit for a container, and 512M for a VM.', size),
  capabilities: doc('Linux capabilities to add to a container, such as `SYS_ADMIN`.', oneOrMore(capability)),
  sysctls: doc('Kernel settings, such as `{ net.ipv4.ip_forward: 1 }`.', convert(mapOf(sysctl, text), byKey)),
  privileged: doc('With `true`, a container is privileged.', flag),
  ready: doc(
    "The check that tests wait for, or `false`. Default: the image's HEALTHCHECK.",
    forms<ReadyCheck | false>({ map: check, text: noCheck }),
  ),
  ...SYSTEM_KEYS,
  ...RESOLVER_KEYS,
  kernel: doc('A kernel to boot in place of the bundled one.', file),
  initrd: doc('An initrd to use in place of the bundled one.', file),
  append: doc("More options for the kernel's command line.", text),
  'disk-size': doc("The size of the VM's disk. Default for an image: its files plus 8G.", size),
  disks: doc(
    'The sizes of up to 16 empty extra disks, such as `[1G, 1G]`.',
    convert(oneOrMore(size), (sizes, at, context) =>
      sizes.length > MAX_DISKS ? context.report(at, `a VM has room for ${MAX_DISKS} extra disks`) : sizes,
    ),
  ),
  firmware: doc('The firmware that boots a disk.', choice('bios', 'uefi')),
  'disk-bus': doc('The bus of the disks.', choice('virtio', 'sata', 'scsi', 'nvme')),
  'nic-model': doc('The network card.', choice('virtio', 'e1000', 'e1000e', 'rtl8139')),
  login: doc('How to log in to a disk without cloud-init: `{ user, port, key, password-env }`.', login),
  shell: doc('The language of commands on a disk.', choice('sh', 'powershell', 'cmd')),
  'boot-timeout': doc('How long a boot may take. Default: 10m for a VM, and 5m for systemd.', timeout),
};

const ONE_SOURCE = { atMostOne: ['image', 'build', 'disk'], foreign: FOREIGN_MACHINE_KEYS } as const;

function toOverride(fields: Fields<typeof CHANGEABLE>, at: Position, context: Context): MachineOverride {
  const { image, build, disk, kind, memory, ...others } = withSystemFields(fields);
  const {
    'disk-size': diskSizeBytes,
    'disk-bus': diskBus,
    'nic-model': nicModel,
    'boot-timeout': bootTimeoutMs,
    ...same
  } = others;
  if (disk && kind === 'container') context.report(at, 'a container cannot boot a disk', 'Set "kind: vm".');
  const source = image ?? build ?? disk;
  return compact({
    ...same,
    kind: disk ? 'vm' : kind,
    source,
    memoryBytes: memory,
    diskSizeBytes,
    diskBus,
    nicModel,
    bootTimeoutMs,
  });
}

export const machineOverride = named('machineOverride', 'a map', () =>
  convert(record("a test's change to a machine", CHANGEABLE, ONE_SOURCE), toOverride),
);

/** A machine as the file has it, before its copies are made and the default network is known. */
export type MachineDecl = Omit<MachineSpec, 'name' | 'interfaces' | 'at'> & {
  interfaces?: InterfaceSpec[];
  count?: number;
};

const machine = convert(
  record(
    'a machine',
    {
      ...CHANGEABLE,
      networks: doc(
        '`[lan, wan]`, or with fixed addresses `{ lan: 10.77.0.9 }`. Default: the first network.',
        interfaces,
      ),
      ...NETWORK_KEYS,
      router: doc('With `true`, the machine forwards between its networks.', flag),
      count: doc(
        '`client: { count: 3 }` makes `client1` to `client3`, and the role `client`. The name `vm1` gives `vm1-1`.',
        integer(1, LIMITS.machines),
      ),
      ports: doc(
        'TCP ports to publish on your 127.0.0.1, such as `80` or `8080:80`.',
        forms<MachineSpec['ports']>({ list: listOf(anyPort), text: convert(publishedPort, (one) => [one]) }),
      ),
    },
    ONE_SOURCE,
  ),
  ({ networks, router = false, count, ports = [], ...fields }, at, context): MachineDecl => ({
    kind: 'container',
    source: { kind: 'guest' },
    env: {},
    capabilities: [],
    sysctls: {},
    privileged: false,
    ...toOverride(fields, at, context),
    ...compact({ interfaces: networks, router, count, ports }),
  }),
);

export const machines = mapOrNames(declared('machine'), machine, { extensions: true });
