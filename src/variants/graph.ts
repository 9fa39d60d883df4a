import type { Position } from '../model/spec.ts';
import { MAX_AXES, MAX_JOINED } from './limits.ts';
import { refuse } from './refuse.ts';
import type { Filter, Statement, Term, Variant } from './tree.ts';

/**
 * A point where a name branches: an axis, or a `join`. Names read from the last axis of a block to the first, so
 * what follows a fork never depends on how it was reached, and the tree becomes an acyclic graph.
 */
export interface Fork {
  id: number;
  /** An axis takes one of its choices; a join takes them all, and merges the results. */
  kind: 'axis' | 'join';
  choices: Choice[];
  /** The numbers of all choices at or after this fork. */
  ahead: Span;
  longestChain: number;
  mostJoined: number;
  at: Position;
}

interface Span {
  from: number;
  to: number;
  outer: Span | undefined;
}

export interface Choice {
  /** Absent for the root, and for a term of a join. */
  variant: Variant | undefined;
  name: string;
  shortname: string;
  rules: Rule[];
  next: Fork | undefined;
}

/** An `only` or a `no`, with the conditions around it. It rejects a name for which every clause holds. */
export interface Rule {
  id: number;
  clauses: Clause[];
  sequences: Set<Sequence>;
}

export interface Clause {
  alternatives: Sequence[][];
  matches: boolean;
}

/** A term of some rule. Equal terms share one. */
export interface Sequence {
  id: number;
  whole: Term['whole'];
  first: Cursor | undefined;
  /** The choices whose rules use it, ascending. */
  usedBy: number[];
}

/** A place in a sequence: the word that must come next. */
export interface Cursor {
  id: number;
  sequence: Sequence;
  word: string;
  next: Cursor | undefined;
}

/** Stands after the last label of every name. No label is empty. */
export const END_OF_NAME = '';

export class Graph {
  readonly root: Choice;
  readonly sequences = new Map<string, Sequence>();
  /** By first word, the sequences that may start anywhere in a name. */
  readonly starts = new Map<string, Cursor[]>();
  /** By word, the choices that have it as a label, ascending. */
  readonly labelled = new Map<string, number[]>();
  #choices = 0;
  #ids = 0;

  constructor(body: readonly Statement[]) {
    this.root = this.#choice(undefined, body, undefined);
  }

  get size(): number {
    return this.#choices;
  }

  #choice(variant: Variant | undefined, body: readonly Statement[], exit: Fork | undefined): Choice {
    const number = this.#choices++;
    const labels = variant?.labels ?? [];
    for (const { long, short } of labels) {
      addTo(this.labelled, short, number);
      if (long !== short) addTo(this.labelled, long, number);
    }
    return {
      variant,
      name: labels.map((label) => label.long).join('.'),
      shortname: variant?.hidden ? '' : labels.map((label) => label.short).join('.'),
      rules: this.#rules(body, [], number),
      next: this.#chain(body, exit),
    };
  }

  /** Links a block's forks, last to first, and gives the one that its names start with. */
  #chain(body: readonly Statement[], exit: Fork | undefined): Fork | undefined {
    const from = this.#choices;
    let head = exit;
    let joined: Statement[] = [];
    const link = (kind: Fork['kind'], choices: Choice[], at: Position) => {
      head = forkOf({ id: this.#ids++, kind, choices, ahead: { from, to: this.#choices, outer: exit?.ahead }, at });
    };
    const linkJoin = () => {
      const choices = joined.map((only) => this.#choice(undefined, [only], head));
      if (joined[0]) link('join', choices, joined[0].at);
      joined = [];
    };
    for (const statement of body) {
      if (statement.kind === 'join') {
        for (const terms of statement.filter) joined.push({ kind: 'only', filter: [terms], at: statement.at });
      } else if (statement.kind === 'axis') {
        linkJoin();
        const choices = statement.variants.map((variant) => this.#choice(variant, variant.body, head));
        link('axis', choices, statement.at);
      }
    }
    linkJoin();
    return head;
  }

  #rules(body: readonly Statement[], guards: Clause[], choice: number): Rule[] {
    return body.flatMap((statement) => {
      if (statement.kind === 'only' || statement.kind === 'no') {
        const clauses = [...guards, this.#clause(statement.filter, statement.kind === 'no', choice)];
        const sequences = new Set(clauses.flatMap((clause) => clause.alternatives.flat()));
        return [{ id: this.#ids++, clauses, sequences }];
      }
      if (statement.kind !== 'condition' || !holdsFilter(statement.body)) return [];
      const guard = this.#clause(statement.filter, !statement.negated, choice);
      return this.#rules(statement.body, [...guards, guard], choice);
    });
  }

  #clause(filter: Filter, matches: boolean, choice: number): Clause {
    return { matches, alternatives: filter.map((terms) => terms.map((term) => this.#sequence(term, choice))) };
  }

  #sequence({ words, whole }: Term, choice: number): Sequence {
    const text = `${whole}:${words.join('.')}`;
    let sequence = this.sequences.get(text);
    if (!sequence) {
      sequence = { id: this.#ids++, whole, first: undefined, usedBy: [] };
      for (const word of (whole ? [...words, END_OF_NAME] : words).toReversed()) {
        sequence.first = { id: this.#ids++, sequence, word, next: sequence.first };
      }
      if (sequence.first && !whole) addTo(this.starts, sequence.first.word, sequence.first);
      this.sequences.set(text, sequence);
    }
    sequence.usedBy.push(choice);
    return sequence;
  }
}

/** Whether any of these choices, in ascending order, can still be taken from `fork`. */
export function isAhead(fork: Fork | undefined, choices: readonly number[] = []): boolean {
  for (let span = fork?.ahead; span; span = span.outer) {
    let low = 0;
    let high = choices.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((choices[middle] ?? 0) < span.from) low = middle + 1;
      else high = middle;
    }
    if ((choices[low] ?? span.to) < span.to) return true;
  }
  return false;
}

function forkOf(fork: Omit<Fork, 'longestChain' | 'mostJoined'>): Fork {
  let longestChain = 1;
  let mostJoined = 1;
  for (const { next } of fork.choices) {
    longestChain = Math.max(longestChain, 1 + (next?.longestChain ?? 0));
    mostJoined = Math.max(mostJoined, (next?.mostJoined ?? 1) * (fork.kind === 'join' ? fork.choices.length : 1));
  }
  if (longestChain > MAX_AXES) refuse(fork.at, `more than ${MAX_AXES} axes of variants multiply here`);
  if (mostJoined > MAX_JOINED) refuse(fork.at, `this join merges more than ${MAX_JOINED} variants into one`);
  return { ...fork, longestChain, mostJoined };
}

function holdsFilter(body: readonly Statement[]): boolean {
  return body.some((s) => s.kind === 'only' || s.kind === 'no' || (s.kind === 'condition' && holdsFilter(s.body)));
}

function addTo<T>(lists: Map<string, T[]>, key: string, item: T): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}
