import type { Position } from '../../model/spec.ts';
import { record } from '../reader/map-shapes.ts';
import { convert, doc, either, listOf, located, oneOrMore, type Shape, text } from '../reader/shapes.ts';
import { file } from './values.ts';

/** Which Compose files a lab is made of, and how they are read. */
export interface ComposeSource {
  /** One file alone brings its override file along, as in Compose. A list is taken as it is. */
  file: string | string[];
  profiles?: string[];
  'env-file'?: string[];
  without?: { value: string; at: Position }[];
}

const files = either<string | string[]>((node) => node.kind === 'text', file, listOf(file, { filled: true }));

const details = record(
  '"compose"',
  {
    file: doc('A Compose file, or a list of them that are merged in order.', files),
    profiles: doc('The profiles to turn on.', oneOrMore(text)),
    'env-file': doc('Files of variables to use in place of `.env`.', oneOrMore(file)),
    without: doc('Services to leave out.', oneOrMore(located(text))),
  },
  { required: ['file'] },
);

export const compose: Shape<ComposeSource> = either<ComposeSource>(
  (node) => node.kind === 'map',
  convert(details, ({ file, ...rest }) => (file === undefined ? undefined : { file, ...rest })),
  convert(files, (file) => ({ file })),
);
