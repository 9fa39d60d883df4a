import type { Params } from '../../model/spec.ts';
import { paramsFor } from '../../selection/params.ts';
import type { TestParams } from '../types/machine.ts';

const TRUE_WORDS = ['yes', 'on', 'true', '1'];
const FALSE_WORDS = ['no', 'off', 'false', '0'];

export class ParamError extends Error {
  override readonly name = 'ParamError';
  readonly code = 'ERR_LAB_PARAM';
}

interface Owner {
  machine: string;
  roles: Record<string, readonly string[]>;
}

/** A test's parameters, or one machine's view of them. Views share their values, so each sees what another sets. */
export class ParamView implements TestParams {
  readonly #values: Map<string, string>;
  readonly #owner: Owner | undefined;

  constructor(values: Params | Map<string, string>, owner?: Owner) {
    this.#values = values instanceof Map ? values : new Map(Object.entries(values));
    this.#owner = owner;
  }

  static forMachine(params: ParamView, owner: Owner): ParamView {
    return new ParamView(params.#values, owner);
  }

  all(): Params {
    const all = Object.fromEntries(this.#values);
    return this.#owner ? paramsFor(all, this.#owner.machine, this.#owner.roles) : all;
  }

  has(key: string): boolean {
    return this.#find(key) !== undefined;
  }

  set(key: string, value: string | number | boolean): void {
    this.#values.set(this.#owner ? `${key}_${this.#owner.machine}` : key, String(value));
  }

  get(key: string, fallback?: string): string {
    return this.#read(key, fallback, 'text', (text) => text);
  }

  getBoolean(key: string, fallback?: boolean): boolean {
    return this.#read(key, fallback, 'yes or no', (text) => {
      const word = text.trim().toLowerCase();
      return TRUE_WORDS.includes(word) || (FALSE_WORDS.includes(word) ? false : undefined);
    });
  }

  getNumber(key: string, fallback?: number): number {
    return this.#read(key, fallback, 'a number', (text) =>
      text.trim() === '' || Number.isNaN(Number(text)) ? undefined : Number(text),
    );
  }

  getList(key: string, fallback?: readonly string[]): string[] {
    return this.#read(key, fallback && [...fallback], 'a list', (text) => text.split(/\s+/).filter(Boolean));
  }

  #find(key: string): string | undefined {
    if (!this.#owner) return this.#values.get(key);
    const all = this.all();
    return Object.hasOwn(all, key) ? all[key] : undefined;
  }

  #read<T>(key: string, fallback: T | undefined, form: string, parse: (text: string) => T | undefined): T {
    const text = this.#find(key);
    const subject = `the parameter "${key}"${this.#owner ? ` of ${this.#owner.machine}` : ''}`;
    if (text === undefined) {
      if (fallback !== undefined) return fallback;
      throw new ParamError(`${subject} is not set: add it under params, pass -p ${key}=VALUE, or give a fallback`);
    }
    const value = parse(text);
    if (value === undefined) throw new ParamError(`${subject} must be ${form}, but is ${JSON.stringify(text)}`);
    return value;
  }
}
