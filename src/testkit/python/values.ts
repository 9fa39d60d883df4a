import { types } from 'node:util';
import { Sharing, sharedObjects } from '../remote/sharing.ts';
import { isData, isPlain, type Reference } from '../remote/wire.ts';
import { ParamView } from '../scope/params.ts';
import type { Scope } from '../scope/scope.ts';

/** What python/labrig_runner/connection.py sends, or gets, in place of a value that is no plain data. */
type PythonReference =
  | { kind: 'handle' | 'proxy' | 'callback'; id: number }
  | { kind: 'data'; data: unknown }
  | { kind: 'pattern'; source: string; flags: number };

/** The values of re.IGNORECASE, re.MULTILINE and re.DOTALL, and of re.VERBOSE, which JavaScript lacks. */
const PATTERN_FLAGS = { i: 2, m: 8, s: 16 };
const VERBOSE = 64;
const PYTHON_SYNTAX: Record<string, string> = { '\\A': '(?<![^])', '\\Z': '(?![^])', '(?P<': '(?<' };

function toRegExp(source: string, flags: number): RegExp {
  if (flags & VERBOSE) throw new TypeError('a pattern cannot use re.VERBOSE');
  const letters = Object.entries(PATTERN_FLAGS).flatMap(([letter, bit]) => (flags & bit ? letter : []));
  const translated = source
    .replace(/^\(\?[aims]+\)/, '')
    .replace(/\\.|\(\?P<|\(\?P=(\w+)\)|\[\^?\]?(?:\\.|[^\]])*\]|\$/gs, (part, group?: string) => {
      if (part === '$' && !letters.includes('m')) return '(?=\\n?$)';
      return group ? `\\k<${group}>` : (PYTHON_SYNTAX[part] ?? part.replace(/^(\[\^?)\]/, '$1\\]'));
    });
  return new RegExp(translated, letters.join(''));
}

/** Decides what Python gets as a copy and what by reference, and remembers the references. */
export class PythonValues {
  /** Serves what `t.share` gave, as it does for remote code. */
  readonly sharing: Sharing;

  readonly #shared: WeakSet<object>;
  readonly #references = new Map<unknown, PythonReference>();
  readonly #exported: unknown[] = [];
  readonly #callBack: (id: number, args: unknown[]) => Promise<unknown>;

  constructor(scope: Scope, callBack: (id: number, args: unknown[]) => Promise<unknown>) {
    this.sharing = new Sharing(scope);
    this.#shared = scope.root.once(sharedObjects);
    this.#callBack = callBack;
  }

  /** Has `value` go by reference. */
  export(value: object): PythonReference {
    const kind = typeof value === 'function' ? 'proxy' : 'handle';
    const reference = { kind, id: this.#exported.push(value) - 1 } as const;
    this.#references.set(value, reference);
    return reference;
  }

  readonly toReference = (value: object): object | undefined => {
    const known = this.#references.get(value);
    if (known) return known;
    if (this.#shared.has(value) && !(value instanceof ParamView)) return this.sharing.referenceTo(value);
    if (isData(value) || value instanceof URL) return undefined;
    // A function that is a proxy stands for a remote object, which plain data may hold.
    const isMethod = (member: unknown): boolean =>
      typeof member === 'function' && !types.isProxy(member) && !this.#references.has(member);
    const isLive = typeof value === 'function' || !isPlain(value) || Object.values(value).some(isMethod);
    return isLive ? this.export(value) : undefined;
  };

  readonly fromReference = (given: object): unknown => {
    const reference = given as PythonReference;
    if (reference.kind === 'handle') return this.#exported[reference.id];
    if (reference.kind === 'data') return reference.data;
    if (reference.kind === 'pattern') return toRegExp(reference.source, reference.flags);
    if (reference.kind !== 'callback') return this.sharing.valueOf((given as Reference).id);
    const callback = (...args: unknown[]): Promise<unknown> => this.#callBack(reference.id, args);
    this.#references.set(callback, reference);
    return callback;
  };
}
