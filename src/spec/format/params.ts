import type { ParamAssignment } from '../../model/spec.ts';
import { byKey, mapOf } from '../reader/map-shapes.ts';
import { convert, either, listOf, named, text, verbatim } from '../reader/shapes.ts';
import { matching } from './values.ts';

const OPERATORS: Record<string, ParamAssignment['operator']> = { '+': 'append', '<': 'prepend', '~': 'default' };

const word = convert(text, (value, at, context) =>
  /\s/.test(value)
    ? context.report(
        at,
        'a list in a parameter is joined by spaces, so its items cannot hold any',
        'Write the parameter as text.',
      )
    : value,
);

const value = either(
  (node) => node.kind === 'list',
  convert(listOf(word), (words) => words.join(' ')),
  verbatim,
);

const plainKey = matching(
  "a parameter's name",
  /^[^\s=]*[^\s=+<~]$/,
  'It cannot hold spaces or "=". Only a test or a variant can end it in +, < or ~.',
);
const keyWithOperator = matching(
  "a parameter's name",
  /^[^\s=]*[^\s=+<~][+<~]?$/,
  'It cannot hold spaces or "=". To append, write "key+: value".',
);

export const labParams = convert(mapOf(plainKey, value), byKey);

export const assignments = named('params', 'a map', () =>
  convert(mapOf(keyWithOperator, value), (entries) =>
    entries.map(({ key, value, at }): ParamAssignment => {
      const operator = OPERATORS[key.slice(-1)];
      return { key: operator ? key.slice(0, -1) : key, operator: operator ?? 'set', value, at };
    }),
  ),
);
