import { ParamView } from '../scope/params.ts';
import type { Scope } from '../scope/scope.ts';
import { Exports, isPlain, type Reference } from './wire.ts';

export interface Question {
  id: number;
  key: string;
  self?: number | null;
  args: unknown[];
}

/** The objects that `t.share` has marked, for `scope.root.once`. */
export const sharedObjects = (_root: Scope): WeakSet<object> => new WeakSet();

/** The way from any object to `Function`, and so to running code on the host, leads through these. */
const isOffLimits = (key: string): boolean => key in Object.prototype || key === 'prototype';

/** The objects and functions that a test has handed to one interpreter, and what that may do to them. */
export class Sharing {
  readonly #exports = new Exports();
  readonly #marked: WeakSet<object>;

  constructor(scope: Scope) {
    this.#marked = scope.root.once(sharedObjects);
  }

  referenceTo(value: object): Reference | undefined {
    const isLive = typeof value === 'function' || value instanceof ParamView || this.#marked.has(value);
    return isLive ? this.#reference(value) : undefined;
  }

  valueOf(id: number): unknown {
    return this.#exports.valueOf(id);
  }

  /** Gives the answer, and how the objects in it travel. */
  answer(op: string, question: Question): { value: unknown; toReference?: (value: object) => Reference | undefined } {
    const target = this.valueOf(question.id);
    if (typeof target === 'function') {
      if (op !== 'apply') throw new TypeError('a shared function can only be called');
      return { value: Reflect.apply(target, this.valueOf(question.self ?? -1), question.args) };
    }
    if (typeof target !== 'object' || target === null) throw new ReferenceError('the test has shared no such object');
    if (op === 'copy')
      return { value: target instanceof ParamView ? target.all() : target, toReference: this.#onlyFunctions };
    const value = target instanceof ParamView ? accessParams(target, op, question) : access(target, op, question);
    if (op !== 'get') return { value };
    // What is inside a shared object is live too, so that `shared.list.push(…)` is not lost on a copy.
    const toReference = (item: object): Reference | undefined =>
      Array.isArray(item) || isPlain(item) ? this.#reference(item) : this.referenceTo(item);
    return { value, toReference };
  }

  readonly #onlyFunctions = (value: object): Reference | undefined =>
    typeof value === 'function' ? this.#reference(value) : undefined;

  #reference(value: object): Reference {
    const kind = typeof value === 'function' ? 'function' : Array.isArray(value) ? 'array' : 'object';
    return { at: 'test', id: this.#exports.idOf(value), kind };
  }
}

function access(target: object, op: string, { key, args }: Question): unknown {
  if (op === 'keys') return Object.keys(target);
  if (op === 'push' && Array.isArray(target)) return target.push(...args);
  const isAllowed = typeof key === 'string' && !isOffLimits(key);
  if (op === 'has') return isAllowed && key in target;
  if (op === 'get') return isAllowed ? Reflect.get(target, key) : undefined;
  if (isAllowed && op === 'set' && Reflect.set(target, key, args[0])) return true;
  if (isAllowed && op === 'delete' && Reflect.deleteProperty(target, key)) return true;
  throw new TypeError(`cannot ${op} "${key}" on a shared object`);
}

/** Beside their methods, parameters read and write as properties. */
function accessParams(params: ParamView, op: string, question: Question): unknown {
  const { key, args } = question;
  if (op === 'keys') return Object.keys(params.all());
  if (op === 'set') {
    params.set(key, String(args[0]));
    return true;
  }
  if (op === 'delete') throw new TypeError('a parameter cannot be deleted');
  return access(key in params ? params : params.all(), op, question);
}
