import type { Dependency } from '../../model/program.ts';
import { byKey, mapOf } from '../reader/map-shapes.ts';
import { choice, convert, doc, forms, oneOrMore } from '../reader/shapes.ts';
import { command, machineOrRole, machinePath, matching, pathTo } from './values.ts';

const names = convert(oneOrMore(machineOrRole), (machines) =>
  machines.map((machine): Dependency => ({ machine, condition: 'ready' })),
);

const conditions = convert(mapOf(machineOrRole, choice('started', 'ready', 'completed')), (entries) =>
  entries.map(({ key, value }): Dependency => ({ machine: key, condition: value })),
);

const debianPackage = matching("a package's name", /^[a-z0-9][a-z0-9+.:=~-]+$/, 'Write it like nginx.');

/** The keys of a ProgramSpec. */
export const PROGRAM_KEYS = {
  packages: doc('Debian packages to install on top of the image.', oneOrMore(debianPackage)),
  entrypoint: doc("Replaces the image's ENTRYPOINT.", command),
  command: doc("Replaces the image's CMD.", command),
  user: doc(
    "Replaces the image's USER.",
    matching('a user', /^[^\s:]+(:[^\s:]+)?$/, 'Write it like nobody or 1000:1000.'),
  ),
  workdir: doc("Replaces the image's WORKDIR.", machinePath),
  after: doc(
    'Machines or roles that must be ready before its program starts.',
    forms({ map: conditions, list: names, text: names }),
  ),
  restart: doc('When its program is started again. Default: no.', choice('no', 'on-failure', 'always')),
  files: doc(
    'Files or folders that are copied in before its program starts, by their path in the machine.',
    convert(mapOf(machinePath, pathTo('file or folder')), byKey),
  ),
};
