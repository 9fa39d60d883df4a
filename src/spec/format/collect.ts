import type { CollectedPath } from '../../model/diagnostics.ts';
import { mapOf } from '../reader/map-shapes.ts';
import { convert, doc, forms, named, oneOrMore } from '../reader/shapes.ts';
import { machineOrRole, machinePath } from './values.ts';

const paths = oneOrMore(machinePath);
const everywhere = convert(paths, (list) => list.map((path) => ({ path })));

export const collect = doc(
  'Paths to fetch when a test fails: a list, or a map by machine or role.',
  named('collect', 'paths', () =>
    forms<CollectedPath[]>({
      map: convert(mapOf(machineOrRole, paths), (entries) =>
        entries.flatMap(({ key, value }) => value.map((path) => ({ on: key, path }))),
      ),
      list: everywhere,
      text: everywhere,
    }),
  ),
);
