import { constants } from 'node:os';
import { posix } from 'node:path';
import { UsageError } from '../../util/errors.ts';
import { suggest } from '../../util/problems.ts';
import { parseInteger, parseSize } from '../../util/units.ts';
import { byKey, compact, type Fields, mapOf, record } from '../reader/map-shapes.ts';
import { choice, convert, doc, forms, oneOrMore, scalar } from '../reader/shapes.ts';
import { machinePath, quantity, reference, timeout } from './values.ts';

const SMALLEST_TMPFS_BYTES = 4096;

/** Real-time signals are not in Node's list. systemd stops on SIGRTMIN+3. */
const signal = scalar('a signal', (value) => {
  if (/^\d+$/.test(value)) return String(parseInteger(value, 1, 64));
  const name = `SIG${value.toUpperCase().replace(/^SIG/, '')}`;
  if (name in constants.signals || /^SIGRTMIN(\+([12]?\d|30))?$/.test(name)) return name;
  throw new UsageError(`"${value}" is not a signal`, { remedy: suggest(name, Object.keys(constants.signals)) });
});

const mountPoint = convert(machinePath, (typed, at, context) => {
  const path = posix.resolve(typed);
  return /^\/($|(proc|sys|\.labrig)(\/|$)|dev$)/.test(path)
    ? context.report(at, `nothing can be mounted on ${path}`)
    : path;
});

const tmpfsSize = quantity('a size', (value) => {
  const bytes = parseSize(value);
  if (bytes === 0 || bytes >= SMALLEST_TMPFS_BYTES) return bytes;
  throw new UsageError(`"${value}" is less than one page`, { remedy: `A bare number is bytes. Write it like 100M.` });
});

const byMountPoint = <T>(entries: { key: string; value: T }[]): Record<string, T> =>
  Object.fromEntries(entries.map(({ key, value }) => [posix.resolve(key), value]));

const unsized = convert(oneOrMore(mountPoint), (paths) => byMountPoint(paths.map((key) => ({ key, value: 0 }))));

const limit = scalar('a number or "unlimited"', (value) => (value === 'unlimited' ? -1 : parseInteger(value, -1)));

const softAndHard = convert(
  record('a limit', { soft: limit, hard: limit }, { required: ['soft', 'hard'] }),
  ({ soft = 0, hard = 0 }, at, context) =>
    hard !== -1 && (soft === -1 || soft > hard)
      ? context.report(at, 'the soft limit is above the hard one')
      : { soft, hard },
);

const resource = choice(
  ...(['as', 'core', 'cpu', 'data', 'fsize', 'locks', 'memlock', 'msgqueue'] as const),
  ...(['nice', 'nofile', 'nproc', 'rss', 'rtprio', 'rttime', 'sigpending', 'stack'] as const),
);

/** What a machine's system is like: its process 1, mounts and limits. */
export const SYSTEM_KEYS = {
  init: doc(
    "Process 1: `systemd`, the image's `program`, or labrig's own with `none`. Default: `auto`.",
    choice('auto', 'systemd', 'program', 'none'),
  ),
  'stop-signal': doc("The signal that asks the program to stop. Default: the image's STOPSIGNAL, or SIGTERM.", signal),
  'stop-timeout': doc('How long programs may take to stop. Default: 10s.', timeout),
  volumes: doc(
    "Where a container mounts the lab's volumes, such as `{ /srv/uploads: uploads }`.",
    convert(mapOf(mountPoint, reference('volume')), byMountPoint),
  ),
  tmpfs: doc(
    'Folders to keep in memory: `[/cache]` or `{ /cache: 100M }`.',
    forms({ map: convert(mapOf(mountPoint, tmpfsSize), byMountPoint), list: unsized, text: unsized }),
  ),
  'shm-size': doc('The size of `/dev/shm`. Default for a container: 64M.', tmpfsSize),
  ulimits: doc(
    'Resource limits, such as `{ nofile: 65536 }`. A limit can also be `{ soft, hard }`.',
    convert(
      mapOf(resource, forms({ map: softAndHard, text: convert(limit, (soft) => ({ soft, hard: soft })) })),
      byKey,
    ),
  ),
};

/** Gives the fields under the names that a MachineSpec has for them. */
export function withSystemFields<T extends Fields<typeof SYSTEM_KEYS>>(fields: T) {
  const { 'stop-signal': stopSignal, 'stop-timeout': stopTimeoutMs, 'shm-size': shmSizeBytes, ...same } = fields;
  return { ...same, ...compact({ stopSignal, stopTimeoutMs, shmSizeBytes }) };
}
