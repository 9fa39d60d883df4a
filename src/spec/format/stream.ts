import type { ImageSource, StreamSpec } from '../../model/spec.ts';
import { UsageError } from '../../util/errors.ts';
import { parseInteger } from '../../util/units.ts';
import { byKey, compact, mapOf, record } from '../reader/map-shapes.ts';
import { convert, doc, either, forms, named, type Shape, scalar } from '../reader/shapes.ts';
import { build, image } from './machine.ts';
import { declared, file, machineOrRole } from './values.ts';

const SSH_ADDRESS = /^(?:ssh:\/\/)?(?:([^\s:/]+)@)?(?:(\w[\w.-]*)|\[([\da-f:.]+)\])(?::(\d+))?\/?$/i;

const sshAddress = scalar('ssh://user@host:port', (value) => {
  const [, user, name, ipv6, port] = SSH_ADDRESS.exec(value) ?? [];
  const host = name ?? ipv6;
  if (host === undefined) {
    throw new UsageError('this is not an SSH address', {
      remedy: 'Write ssh://user@host:port, with no password: logins use a key or the agent.',
    });
  }
  return compact({
    kind: 'ssh' as const,
    user,
    host,
    port: port === undefined ? undefined : parseInteger(port, 1, 65_535),
  });
});

const containerSource = forms<ImageSource>({
  text: image,
  map: convert(
    record('a container', { image, build }, { atMostOne: ['image', 'build'] }),
    (given) => given.image ?? given.build ?? { kind: 'guest' },
  ),
});

const long = convert(
  record(
    'a stream',
    {
      ssh: sshAddress,
      key: doc('A private key file. Default: the agent and the usual keys.', file),
      'known-hosts': doc('Default: ~/.ssh/known_hosts.', file),
      container: doc('The image of a throw-away container.', containerSource),
      machine: machineOrRole,
    },
    { exactlyOne: ['ssh', 'container', 'machine'] },
  ),
  ({ ssh, key: keyFile, 'known-hosts': knownHostsFile, container, machine }, at, context): StreamSpec | undefined => {
    if (ssh) return compact({ ...ssh, keyFile, knownHostsFile });
    if (!container && !machine) return undefined;
    if (keyFile ?? knownHostsFile) context.report(at, '"key" and "known-hosts" are for an SSH stream');
    return container ? { kind: 'container', source: container } : { kind: 'machine', machine: machine ?? '' };
  },
);

const word: Shape<StreamSpec> = {
  ...machineOrRole,
  expects: "local, container, ssh://user@host or a machine's name",
  read(node, context) {
    if (node.kind === 'text' && node.text === 'local') return { kind: 'local' };
    if (node.kind === 'text' && node.text === 'container') return { kind: 'container', source: { kind: 'guest' } };
    const machine = machineOrRole.read(node, context);
    return machine === undefined ? undefined : { kind: 'machine', machine };
  },
};

export const stream = forms({
  map: long,
  text: either<StreamSpec>((node) => node.kind === 'text' && /[:@]/.test(node.text), sshAddress, word),
});

export const streams = named('streams', 'a map', () =>
  convert(mapOf(declared('stream'), stream, { extensions: true }), byKey),
);
