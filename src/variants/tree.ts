import type { Position } from '../model/spec.ts';

/** What the YAML and .cfg readers both produce, and all that the expander knows of either. */
export interface Tree {
  /**
   * A .cfg is a program: `${key}` is read as each line runs, and `_min`, `_max` and `_fixed` act at the end.
   * YAML is a declaration: `${key}` is the key's final value, and no ending of a key is special.
   */
  dialect: 'cfg' | 'yaml';
  body: Statement[];
}

export type Operator = 'set' | 'append' | 'prepend' | 'default';

/** Says whether a regular-expression operator applies to a key. */
export type KeyPattern = (key: string) => boolean;

export type Statement = { at: Position } & (
  | { kind: 'assign'; key: string; operator: Operator; value: string; seemsCommented?: boolean }
  | { kind: 'assign-matching'; pattern: KeyPattern; operator: Operator; value: string }
  | { kind: 'delete'; pattern: KeyPattern }
  | { kind: 'only' | 'no' | 'join'; filter: Filter }
  | { kind: 'condition'; filter: Filter; negated: boolean; body: Statement[] }
  | { kind: 'axis'; variants: Variant[] }
  | { kind: 'suffix'; tag: string }
);

export interface Variant {
  labels: Label[];
  /** Left out of the short name. */
  hidden: boolean;
  dependencies: string[];
  body: Statement[];
}

export interface Label {
  /** As the full name shows it: `(os=linux)` on a named axis. */
  long: string;
  short: string;
}

/** Matches when all the terms of any one alternative do. */
export type Filter = Term[][];

/** Labels that must be adjacent, in this order. */
export interface Term {
  words: string[];
  /** The words must be all of that name. */
  whole?: 'name' | 'shortname';
}

export function labelsOf(dotted: string, axisName?: string): Label[] {
  return dotted
    .split('.')
    .filter((short) => short !== '')
    .map((short) => ({ short, long: axisName === undefined ? short : `(${axisName}=${short})` }));
}

/** Every statement, at any depth, in source order. */
export function* statementsIn(body: readonly Statement[]): Generator<Statement> {
  for (const statement of body) {
    yield statement;
    if (statement.kind === 'condition') yield* statementsIn(statement.body);
    if (statement.kind === 'axis') for (const variant of statement.variants) yield* statementsIn(variant.body);
  }
}
