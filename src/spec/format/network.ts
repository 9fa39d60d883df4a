import { isIP } from 'node:net';
import type { InterfaceSpec, NetworkSpec } from '../../model/spec.ts';
import { UsageError } from '../../util/errors.ts';
import { compact, mapOrNames, record } from '../reader/map-shapes.ts';
import { choice, convert, doc, forms, oneOrMore, type Shape, scalar } from '../reader/shapes.ts';
import { FOREIGN_INTERFACE_KEYS, FOREIGN_NETWORK_KEYS } from './foreign-keys.ts';
import { declared, flag, integer, reference } from './values.ts';

/** 4 or 6; 0 for what is no address. A zone, as in `fe80::1%eth0`, has no meaning in a lab. */
const familyOf = (address: string): number => (address.includes('%') ? 0 : isIP(address.split('/')[0] ?? ''));

const subnet = scalar('a subnet', (value) => {
  const prefix = /^[^/]+\/(\d{1,3})$/.exec(value)?.[1];
  if (familyOf(value) !== 0 && Number(prefix) <= (familyOf(value) === 4 ? 32 : 128)) return value;
  throw new UsageError(`"${value}" is not a subnet`, { remedy: 'Write it like 10.77.0.0/24 or fd77::/64.' });
});

export const address = scalar('an address', (value) => {
  if (familyOf(value) !== 0 && !value.includes('/')) return value;
  const remedy = value.includes('/') ? 'Leave out the prefix length: the network has it.' : 'Write it like 10.77.0.9.';
  throw new UsageError(`"${value}" is not an IP address`, { remedy });
});

function onePerFamily(item: Shape<string>, what: string): Shape<string[]> {
  return convert(oneOrMore(item), (values, at, context) => {
    if (new Set(values.map(familyOf)).size < values.length)
      context.report(at, `give at most one IPv4 and one IPv6 ${what}`);
    return values.sort((a, b) => familyOf(a) - familyOf(b));
  });
}

const subnets = onePerFamily(subnet, 'subnet');
const addresses = onePerFamily(address, 'address');

const network = record(
  'a network',
  {
    subnet: doc(
      'An IPv4 subnet, an IPv6 subnet, or a list of one of each. Default: labrig picks an IPv4 one.',
      subnets,
    ),
    dhcp: doc(
      '`host` (the default), or `none` if addresses are fixed or a machine serves them.',
      choice('host', 'none'),
    ),
    egress: doc('With `true`, the network has NAT and DNS to the outside.', flag),
    mtu: doc('The largest packet, in bytes.', integer(68, 65_535)),
    ipv6: doc(
      'How machines get their IPv6 addresses: `static` (the default), `slaac` or `dhcp`.',
      choice('static', 'slaac', 'dhcp'),
    ),
  },
  { foreign: FOREIGN_NETWORK_KEYS },
);

export const networks = convert(
  mapOrNames(declared('network'), forms({ map: network, text: convert(subnet, (one) => ({ subnet: [one] })) }), {
    extensions: true,
  }),
  (entries) =>
    entries.map(({ key: name, value: { subnet = [], dhcp = 'host', egress = false, mtu, ipv6 }, at }) =>
      compact<NetworkSpec>({
        name,
        subnets: subnet,
        dhcp,
        egress,
        mtu,
        ipv6: ipv6 === 'static' ? undefined : ipv6,
        at,
      }),
    ),
);

const attachment = forms({
  map: convert(
    record(
      'an interface',
      { ip: doc('A fixed address, or one of each family.', addresses) },
      { foreign: FOREIGN_INTERFACE_KEYS },
    ),
    ({ ip }) => ip ?? [],
  ),
  text: addresses,
  list: addresses,
});

const attachments = convert(mapOrNames(reference('network'), attachment), (entries) =>
  entries.map(({ key, value, at }): InterfaceSpec => ({ network: key, ips: value, at })),
);

export const interfaces = forms({
  map: attachments,
  list: attachments,
  text: convert(reference('network'), (name, at) => [{ network: name, ips: [], at }]),
});
