import type { Position } from '../../model/spec.ts';
import { closest, suggest } from '../../util/problems.ts';
import type { Context } from './context.ts';
import { type Entry, isEmpty, type Node } from './nodes.ts';
import { convert, forms, listOf, located, mismatch, type Shape } from './shapes.ts';

export type Fields<F> = { [Key in keyof F]?: F[Key] extends Shape<infer T> ? T : never };

export interface Keyed<T> {
  key: string;
  value: T;
  at: Position;
}

function entriesIn(node: Node, context: Context): Entry[] | undefined {
  if (node.kind === 'map') return node.entries;
  return isEmpty(node) ? [] : mismatch(node, 'a map', context);
}

const isExtension = (key: string): boolean => key.startsWith('x-');

/** A map whose keys the user chooses. With `extensions`, keys that start with `x-` are passed over. */
export function mapOf<T>(keys: Shape<string>, values: Shape<T>, { extensions = false } = {}): Shape<Keyed<T>[]> {
  return {
    expects: 'a map',
    schema: (definitions) => ({
      type: ['object', 'null'],
      additionalProperties: values.schema(definitions),
      ...(extensions && { patternProperties: { '^x-': {} } }),
    }),
    read: (node, context) =>
      entriesIn(node, context)?.flatMap(({ key, value, at }) => {
        if (extensions && isExtension(key)) return [];
        keys.read({ kind: 'text', text: key, at }, context);
        const read = values.read(value, context);
        return read === undefined ? [] : [{ key, value: read, at }];
      }),
  };
}

/** As `mapOf`, but a list of keys stands for those keys with no values. */
export function mapOrNames<T>(
  keys: Shape<string>,
  values: Shape<T>,
  options: { extensions?: boolean } = {},
): Shape<Keyed<T>[]> {
  const names = convert(listOf(located(keys)), (list, _at, context) => {
    const seen = new Set<string>();
    return list.flatMap(({ value: key, at }) => {
      if (seen.has(key)) return context.report(at, `"${key}" is given twice`) ?? [];
      seen.add(key);
      const value = values.read({ kind: 'text', text: '', empty: true, at }, context);
      return value === undefined ? [] : [{ key, value, at }];
    });
  });
  return forms({ map: mapOf(keys, values, options), list: names });
}

export function byKey<T>(entries: readonly Keyed<T>[] = []): Record<string, T> {
  return Object.fromEntries(entries.map(({ key, value }) => [key, value]));
}

interface RecordRules<Key> {
  required?: readonly Key[];
  exactlyOne?: readonly Key[];
  atMostOne?: readonly Key[];
  atLeastOne?: readonly Key[];
  /** Hints for the keys that other tools have. */
  foreign?: Readonly<Record<string, string>>;
}

function checkRules(what: string, rules: RecordRules<string>, node: Node, entries: Entry[], context: Context): void {
  const { required = [], exactlyOne, atMostOne, atLeastOne } = rules;
  const among = (keys: readonly string[] = []): Entry[] => entries.filter(({ key }) => keys.includes(key));
  const [first, second] = among(exactlyOne ?? atMostOne);
  if (second && second.key !== first?.key)
    context.report(second.at, `${what} cannot have both "${first?.key}" and "${second.key}"`);
  if (exactlyOne && !first) context.report(node.at, `${what} needs one of ${exactlyOne.join(', ')}`);
  if (atLeastOne && among(atLeastOne).length === 0)
    context.report(node.at, `${what} needs ${atLeastOne.map((key) => `"${key}"`).join(' or ')}`);
  for (const key of required) if (among([key]).length === 0) context.report(node.at, `${what} needs "${key}"`);
}

/** A map with known keys. `what` names it in messages: "a machine". */
export function record<F extends Record<string, Shape<unknown>>>(
  what: string,
  fields: F,
  rules: RecordRules<keyof F & string> = {},
): Shape<Fields<F>> {
  const needsKeys = (rules.required ?? rules.exactlyOne ?? rules.atLeastOne) !== undefined;
  return {
    expects: 'a map',
    schema: (definitions) => ({
      type: needsKeys ? 'object' : ['object', 'null'],
      properties: Object.fromEntries(Object.entries(fields).map(([key, shape]) => [key, shape.schema(definitions)])),
      patternProperties: { '^x-': {} },
      additionalProperties: false,
      ...(rules.required && { required: rules.required }),
      ...(rules.exactlyOne && { oneOf: rules.exactlyOne.map((key) => ({ required: [key] })) }),
      ...(rules.atLeastOne && { anyOf: rules.atLeastOne.map((key) => ({ required: [key] })) }),
    }),
    read(node, context) {
      const entries = entriesIn(node, context);
      if (!entries) return undefined;
      const values: Record<string, unknown> = {};
      const meant: Entry[] = [];
      for (const entry of entries.filter(({ key }) => !isExtension(key))) {
        const known = Object.hasOwn(fields, entry.key);
        if (!known && rules.foreign && Object.hasOwn(rules.foreign, entry.key)) {
          context.report(entry.at, `unknown key "${entry.key}" in ${what}`, rules.foreign[entry.key]);
          continue;
        }
        const value = known ? fields[entry.key]?.read(entry.value, context) : undefined;
        if (value !== undefined) values[entry.key] = value;
        meant.push(known ? entry : { ...entry, key: reportUnknownKey(entry, what, fields, context) });
      }
      checkRules(what, rules, node, meant, context);
      return values as Fields<F>;
    },
  };
}

/** Gives the key that was probably meant: a slip is one mistake, and not also a missing key or undeclared names. */
function reportUnknownKey(
  { key, value, at }: Entry,
  what: string,
  fields: Record<string, Shape<unknown>>,
  context: Context,
): string {
  const known = Object.keys(fields);
  const meant = closest(key, known);
  const hint = /^[\w-]+:\S/.test(key)
    ? 'Put a space after the colon.'
    : meant === undefined && key.includes(' ')
      ? 'Put quotes around text that holds ": ".'
      : suggest(key, known);
  context.report(at, `unknown key "${key}" in ${what}`, hint);
  if (meant !== undefined) context.declarationsOnly(() => fields[meant]?.read(value, context));
  return meant ?? key;
}

/** Drops the keys whose value is undefined, so that they override nothing and the result equals its JSON. */
export function compact<T extends object>(object: T): T {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as T;
}
