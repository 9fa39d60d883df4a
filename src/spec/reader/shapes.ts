// The vocabulary in which the lab file's format is written. Schema libraries check plain values and drop whatever
// holds a mistake; a shape reads nodes that know their line, and goes on, so that one pass finds every mistake.

import type { Position } from '../../model/spec.ts';
import { UsageError } from '../../util/errors.ts';
import { closest } from '../../util/problems.ts';
import type { Context } from './context.ts';
import { isEmpty, type Node } from './nodes.ts';

export type JsonSchema = Record<string, unknown>;

export interface Shape<T> {
  /** For messages: "a list". */
  expects: string;
  /** Gives undefined only after reporting why. */
  read(node: Node, context: Context): T | undefined;
  /** `definitions` collects the named shapes. */
  schema(definitions: Record<string, JsonSchema>): JsonSchema;
}

/** Other tools read `1` and `true` as a number and a boolean, and the schema is for them. */
const ANY_SCALAR = { type: ['string', 'number', 'boolean'] };

export function mismatch(node: Node, expects: string, context: Context): undefined {
  if (isEmpty(node)) return context.report(node.at, `a value is missing here: expected ${expects}`);
  const found = node.kind === 'text' ? `"${node.text.slice(0, 60)}"` : `a ${node.kind}`;
  const lacksSpace = node.kind === 'text' && /^[\w-]+:[^\s/]/.test(node.text);
  return context.report(
    node.at,
    `expected ${expects}, not ${found}`,
    lacksSpace ? 'Put a space after the colon.' : undefined,
  );
}

/** `parse` refuses by throwing a UsageError. */
export function scalar<T>(expects: string, parse: (text: string) => T, schema: JsonSchema = ANY_SCALAR): Shape<T> {
  return {
    expects,
    schema: () => schema,
    read(node, context) {
      if (node.kind !== 'text' || isEmpty(node) || node.text.trim() === '') return mismatch(node, expects, context);
      if (node.text.includes('\0')) return context.report(node.at, 'text cannot hold a NUL character');
      try {
        return parse(node.text);
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        return context.report(node.at, error.message, error.remedy);
      }
    },
  };
}

export const text = scalar('text', (value) => value);

/** Text that may be empty, and in which `null` and `~` are just text. */
export const verbatim: Shape<string> = {
  expects: 'text',
  schema: () => ({ type: [...ANY_SCALAR.type, 'null'] }),
  read(node, context) {
    if (node.kind === 'text' && (isEmpty(node) || node.text.trim() === '')) return node.text;
    return text.read(node, context);
  },
};

export function choice<const T extends string>(...choices: T[]): Shape<T> {
  const expects = `one of ${choices.join(', ')}`;
  const parse = (value: string): T => {
    const chosen = choices.find((one) => one === value.normalize('NFKC').trim().toLowerCase());
    if (chosen !== undefined) return chosen;
    const match = closest(value, choices);
    throw new UsageError(`"${value}" is not ${expects}`, { remedy: match && `Did you mean "${match}"?` });
  };
  return scalar(expects, parse, { enum: choices });
}

/** Turns what was read into something else, or reports on it. */
export function convert<A, B>(
  shape: Shape<A>,
  to: (value: A, at: Position, context: Context) => B | undefined,
): Shape<B> {
  return {
    ...shape,
    read(node, context) {
      const value = shape.read(node, context);
      return value === undefined ? undefined : to(value, node.at, context);
    },
  };
}

export function located<T>(shape: Shape<T>): Shape<{ value: T; at: Position }> {
  return convert(shape, (value, at) => ({ value, at }));
}

/** Adds the text that editors show. */
export function doc<T>(description: string, shape: Shape<T>): Shape<T> {
  return { ...shape, schema: (definitions) => ({ description, ...shape.schema(definitions) }) };
}

/** A shape that the schema holds once, and that may contain itself. */
export function named<T>(name: string, expects: string, get: () => Shape<T>): Shape<T> {
  let shape: Shape<T> | undefined;
  const resolved = (): Shape<T> => {
    shape ??= get();
    return shape;
  };
  return {
    expects,
    read: (node, context) => resolved().read(node, context),
    schema(definitions) {
      if (!(name in definitions)) {
        definitions[name] = {};
        definitions[name] = resolved().schema(definitions);
      }
      return { allOf: [{ $ref: `#/definitions/${name}` }] };
    },
  };
}

/** One of several spellings, told apart by the kind of node. A key with no value counts as the map, else the list. */
export function forms<T>(byKind: { map?: Shape<T>; list?: Shape<NoInfer<T>>; text?: Shape<NoInfer<T>> }): Shape<T> {
  const all: Shape<T>[] = Object.values(byKind);
  const expects = [...new Set(all.map((shape) => shape.expects))].join(' or ');
  return {
    expects,
    schema: (definitions) => ({ anyOf: all.map((shape) => shape.schema(definitions)) }),
    read(node, context) {
      const shape = isEmpty(node) ? (byKind.map ?? byKind.list) : byKind[node.kind];
      return shape ? shape.read(node, context) : mismatch(node, expects, context);
    },
  };
}

/** One of two spellings that the kind of node does not tell apart. */
export function either<T>(isFirst: (node: Node) => boolean, first: Shape<T>, second: Shape<T>): Shape<T> {
  return {
    expects: second.expects,
    schema: (definitions) => ({ anyOf: [first.schema(definitions), second.schema(definitions)] }),
    read: (node, context) => (isFirst(node) ? first : second).read(node, context),
  };
}

export function listOf<T>(item: Shape<T>, { filled = false } = {}): Shape<T[]> {
  return {
    expects: 'a list',
    schema: (definitions) => ({
      ...(filled ? { type: 'array', minItems: 1 } : { type: ['array', 'null'] }),
      items: item.schema(definitions),
    }),
    read(node, context) {
      if (isEmpty(node) && !filled) return [];
      if (node.kind !== 'list') return mismatch(node, 'a list', context);
      if (filled && node.items.length === 0) return context.report(node.at, 'this list cannot be empty');
      return node.items.map((one) => item.read(one, context)).filter((value) => value !== undefined);
    },
  };
}

export function oneOrMore<T>(item: Shape<T>, options: { filled?: boolean } = {}): Shape<T[]> {
  return forms<T[]>({ text: convert(item, (value) => [value]), list: listOf(item, options) });
}
