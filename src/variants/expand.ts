import type { Params, Position } from '../model/spec.ts';
import { type Combination, Evaluator, type EvaluatorOptions } from './evaluator.ts';
import { exactFilter } from './filter.ts';
import { Graph } from './graph.ts';
import { Pruner } from './pruner.ts';
import { type Filter, type Statement, statementsIn, type Tree } from './tree.ts';
import { EMPTY_PATH, type Names, walk } from './walk.ts';

/** A filter from outside the tree. A string is an exact full or short name. */
export type Restriction = Filter | string;

export interface ExpandOptions extends EvaluatorOptions {
  only?: readonly Restriction[];
  no?: readonly Restriction[];
}

/** The combinations of a tree, in order. Each is worked out when it is asked for, and none is kept. */
export interface Expansion extends Iterable<Combination> {
  /** Exact up to `enough`; past that, only known to be more. */
  count(enough?: number): bigint;
}

const NOWHERE: Position = { file: '', line: 0, column: 0 };

export function expand(tree: Tree, { only = [], no = [], ...options }: ExpandOptions = {}): Expansion {
  const restrictions = [
    ...only.map((restriction) => ({ kind: 'only' as const, restriction })),
    ...no.map((restriction) => ({ kind: 'no' as const, restriction })),
  ];
  const filters: Statement[] = [];
  const nameChecks: ((names: Names) => boolean)[] = [];
  for (const { kind, restriction } of restrictions) {
    if (typeof restriction !== 'string') filters.push({ kind, filter: restriction, at: NOWHERE });
    else if (!hasJoin(tree)) filters.push({ kind, filter: exactFilter(restriction), at: NOWHERE });
    // Filters see each part of a join by itself, so a joined name can only be checked afterwards.
    else nameChecks.push(({ name, shortname }) => [name, shortname].includes(restriction) === (kind === 'only'));
  }
  const pruner = new Pruner(new Graph([...tree.body, ...filters]));
  const leaves = () => walk(pruner, pruner.start(), EMPTY_PATH);
  const passes = (names: Names) => nameChecks.every((check) => check(names));

  return {
    *[Symbol.iterator]() {
      const evaluator = new Evaluator(tree, options);
      for (const leaf of leaves()) if (passes(leaf)) yield evaluator.evaluate(leaf);
    },
    count(enough = Number.POSITIVE_INFINITY) {
      if (nameChecks.length === 0) return pruner.count(pruner.start(), enough);
      let count = 0n;
      for (const leaf of leaves()) if (passes(leaf) && ++count > enough) break;
      return count;
    },
  };
}

export function paramsOf({ entries }: Combination): Params {
  return Object.fromEntries(entries.map(({ key, value }) => [key.name, value]));
}

function hasJoin(tree: Tree): boolean {
  for (const statement of statementsIn(tree.body)) if (statement.kind === 'join') return true;
  return false;
}
