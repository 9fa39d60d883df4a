import type { Params, Position } from '../model/spec.ts';
import { applyBounds, isBound } from './bounds.ts';
import { Dictionary, type Entry, entryOf, type Key } from './dictionary.ts';
import { NameMatcher } from './name-matcher.ts';
import { compileSelfReference, compileTemplate, NAME_KEYS, resolveReferences, type Scope } from './references.ts';
import type { KeyPattern, Operator, Statement, Tree, Variant } from './tree.ts';
import { EMPTY_PATH, type Joined, type Names, type Path } from './walk.ts';

/** One combination of variants, worked out. */
export interface Combination extends Names {
  entries: Entry[];
  /** In the order in which their bodies apply. */
  variants: Variant[];
}

export interface EvaluatorOptions {
  /** They hold from the first line on, and no statement changes them. */
  params?: Params;
  /** Makes each entry remember those before it. */
  tracing?: boolean;
  onUnknownKey?: Scope['onUnknownKey'];
}

type Action = () => void;

/** avocado-vt keeps its own books under these, and drops assignments to them. */
const BOOKKEEPING_KEYS = ['_name_map_file', '_short_name_map_file'];

/** Runs the statements along a path. They are compiled to closures once, as this happens for every combination. */
export class Evaluator {
  readonly #dialect: Tree['dialect'];
  readonly #dictionary: Dictionary;
  readonly #scope: Scope;
  readonly #matcher = new NameMatcher();
  readonly #given: Entry[];
  readonly #boundKeys = new Set<Key>();
  /** For each variant, what makes its axis run it. */
  readonly #choosers = new Map<Variant | undefined, Action>();
  readonly #run: Action;
  #variants: Variant[] = [];

  constructor(tree: Tree, { params = {}, tracing = false, onUnknownKey = () => {} }: EvaluatorOptions) {
    this.#dialect = tree.dialect;
    this.#dictionary = new Dictionary({ tracing });
    this.#scope = { dictionary: this.#dictionary, names: EMPTY_PATH, onUnknownKey };
    this.#given = Object.entries(params).map(([key, value]) => entryOf(this.#key(key), value, undefined));
    const reserved = tree.dialect === 'cfg' ? [...NAME_KEYS, ...BOOKKEEPING_KEYS] : [];
    for (const key of [...Object.keys(params), ...reserved]) this.#key(key).locked = true;
    this.#run = this.#block(tree.body);
  }

  evaluate(leaf: Path | Joined): Combination {
    this.#variants = [];
    if ('parts' in leaf) {
      const merged = leaf.parts.flatMap((part) => {
        this.#runPath(part);
        return this.#dictionary.entries();
      });
      this.#dictionary.reset(merged);
    } else {
      this.#runPath(leaf);
    }
    const resolved = this.#dictionary.resolvedEntries();
    const entries = this.#dialect === 'yaml' ? resolveReferences(resolved, this.#scope) : resolved;
    return { name: leaf.name, shortname: leaf.shortname, dep: leaf.dep, entries, variants: this.#variants };
  }

  #runPath(path: Path): void {
    this.#scope.names = path;
    this.#matcher.begin(path);
    for (let link: Path | undefined = path; link; link = link.parent) this.#choosers.get(link.variant)?.();
    this.#dictionary.reset(this.#given);
    this.#run();
    if (this.#boundKeys.size > 0) applyBounds(this.#dictionary, this.#boundKeys);
  }

  #key(name: string): Key {
    const key = this.#dictionary.key(name);
    if (this.#dialect === 'cfg' && isBound(name)) this.#boundKeys.add(key);
    return key;
  }

  #block(body: readonly Statement[]): Action {
    const actions = body.flatMap((statement) => this.#statement(statement) ?? []);
    return () => {
      for (const action of actions) action();
    };
  }

  #statement(statement: Statement): Action | undefined {
    const dictionary = this.#dictionary;
    switch (statement.kind) {
      case 'assign':
        return this.#assignment(this.#key(statement.key), statement);
      case 'assign-matching': {
        const { operator, value, at } = statement;
        const matches = remembered(statement.pattern);
        const template = compileTemplate(value, at, this.#scope);
        return () => {
          const text = template();
          for (const key of dictionary.present) {
            if (matches(key)) dictionary.set(entryOf(key, combine(operator, key.entry?.value, text), at));
          }
        };
      }
      case 'delete': {
        const matches = remembered(statement.pattern);
        return () => dictionary.delete(matches);
      }
      case 'suffix':
        return () => dictionary.tagAll(statement.tag, statement.at);
      case 'condition': {
        const matches = this.#matcher.compile(statement.filter);
        const run = this.#block(statement.body);
        return () => {
          if (matches() !== statement.negated) run();
        };
      }
      case 'axis':
        return this.#axis(statement.variants);
      default:
        return undefined;
    }
  }

  #axis(variants: readonly Variant[]): Action {
    let chosen: Action | undefined;
    for (const variant of variants) {
      const markLabels = this.#matcher.marker(variant);
      const runBody = this.#block(variant.body);
      const run = () => {
        this.#variants.push(variant);
        runBody();
      };
      this.#choosers.set(variant, () => {
        chosen = run;
        markLabels();
      });
    }
    return () => chosen?.();
  }

  #assignment(key: Key, { operator, value, at }: { operator: Operator; value: string; at: Position }): Action {
    const dictionary = this.#dictionary;
    let last = entryOf(key, value, at);
    if (operator === 'set' && !value.includes('${')) return () => dictionary.set(last);
    const template =
      this.#dialect === 'cfg' ? compileTemplate(value, at, this.#scope) : compileSelfReference(value, key);
    return () => {
      if (operator === 'default' && key.entry) return;
      const result = combine(operator, key.entry?.value, template());
      if (result !== last.value) last = entryOf(key, result, at);
      dictionary.set(last);
    };
  }
}

function combine(operator: Operator, current = '', value: string): string {
  if (operator === 'append') return current + value;
  return operator === 'prepend' ? value + current : value;
}

function remembered(pattern: KeyPattern): (key: Key) => boolean {
  const known = new Map<Key, boolean>();
  return (key) => {
    let matches = known.get(key);
    if (matches === undefined) {
      matches = pattern(key.name);
      known.set(key, matches);
    }
    return matches;
  };
}
