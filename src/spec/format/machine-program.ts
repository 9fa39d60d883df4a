import type { Dependency, RestartPolicy } from '../../model/program.ts';
import { parseInteger } from '../../util/units.ts';
import { mapOf } from '../reader/map-shapes.ts';
import { choice, convert, doc, either, forms, oneOrMore, scalar } from '../reader/shapes.ts';
import { files } from './files.ts';
import { duration, imageCommand, machineOrRole, machinePath, matching, user } from './values.ts';

const names = convert(oneOrMore(machineOrRole), (machines) =>
  machines.map((machine): Dependency => ({ machine, condition: 'ready' })),
);

const conditions = convert(mapOf(machineOrRole, choice('started', 'ready', 'completed')), (entries) =>
  entries.map(({ key, value }): Dependency => ({ machine: key, condition: value })),
);

const debianPackage = matching("a package's name", /^[a-z0-9][a-z0-9+.:=~-]+$/, 'Write it like nginx.');

const policy = choice('no', 'on-failure', 'always');

const limitedRetries = scalar(
  'on-failure:COUNT',
  (value): RestartPolicy => `on-failure:${parseInteger(value.slice(value.indexOf(':') + 1), 1)}`,
  {
    type: 'string',
    pattern: '^on-failure:\\d+$',
  },
);

const restart = either<RestartPolicy>(
  (node) => node.kind === 'text' && node.text.startsWith('on-failure:'),
  limitedRetries,
  policy,
);

/** The keys of a ProgramSpec. */
export const PROGRAM_KEYS = {
  packages: doc('Debian packages to install on top of the image.', oneOrMore(debianPackage)),
  entrypoint: doc("Replaces the image's ENTRYPOINT, and drops its CMD. `[]` keeps the CMD.", imageCommand),
  command: doc(
    "Replaces the image's CMD, or with `[]` removes it. After an entrypoint, a string is split into words.",
    imageCommand,
  ),
  user: doc("Replaces the image's USER, for tests' commands too.", user),
  workdir: doc("Replaces the image's WORKDIR. A missing folder is made, and belongs to root.", machinePath),
  stdin: doc("With `open`, the program's standard input never ends. Default: `closed`.", choice('closed', 'open')),
  settle: doc('How long a program that is ready, but listens only on Unix sockets, gets to open a TCP port.', duration),
  after: doc(
    'Machines or roles that must be ready before the program starts.',
    forms({ map: conditions, list: names, text: names }),
  ),
  restart: doc(
    'When the program is started again: `no` (the default), `on-failure`, `on-failure:3` or `always`.',
    restart,
  ),
  files: doc('Files or folders to copy in before the program starts, by their path in the machine.', files),
};
