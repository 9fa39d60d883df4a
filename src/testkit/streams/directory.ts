import picomatch from 'picomatch/posix.js';
import type { StreamSpec } from '../../model/spec.ts';
import { UsageError } from '../../util/errors.ts';

export type Selector = string | number | RegExp;

const DEFAULT_STREAM = 'default';

/** The names of a test's streams, and the ways to pick among them. */
export class StreamDirectory {
  readonly #specs = new Map<string, StreamSpec>();
  readonly #machines: readonly string[];
  readonly #roles: Map<string, readonly string[]>;

  constructor(
    machines: readonly string[],
    roles: Record<string, readonly string[]>,
    declared: Record<string, StreamSpec>,
  ) {
    for (const machine of machines) this.#specs.set(machine, { kind: 'machine', machine });
    for (const [name, spec] of Object.entries(declared)) this.#specs.set(name, spec);
    this.#machines = machines;
    this.#roles = new Map(Object.entries(roles).filter(([, members]) => members.length > 0));
  }

  get names(): string[] {
    return [...this.#specs.keys()];
  }

  spec(name: string): StreamSpec {
    const spec = this.#specs.get(name);
    if (!spec) throw this.#unknown(`there is no stream named "${name}"`);
    return spec.kind === 'machine' ? { ...spec, machine: this.#machineFor(name, spec.machine) } : spec;
  }

  add(name: string, spec: StreamSpec): void {
    if (!/^\w[\w.-]*$/.test(name)) {
      throw new UsageError(`"${name}" cannot name a stream: use letters, digits, "_", "." and "-"`);
    }
    if (this.#specs.has(name) || this.#roles.has(name)) throw new UsageError(`there is already a stream "${name}"`);
    if (spec.kind === 'machine') this.#machineFor(name, spec.machine);
    this.#specs.set(name, spec);
  }

  /** A role gives all its machines. */
  get(nameOrIndex: string | number): string[] {
    if (typeof nameOrIndex === 'number') {
      const name = Number.isInteger(nameOrIndex) ? this.names.at(nameOrIndex) : undefined;
      if (name === undefined) throw this.#unknown(`there is no stream at index ${nameOrIndex}`);
      return [name];
    }
    if (this.#specs.has(nameOrIndex)) return [nameOrIndex];
    const members = this.#roles.get(nameOrIndex);
    if (members) return [...members];
    if (this.#specs.has(DEFAULT_STREAM)) return [DEFAULT_STREAM];
    throw this.#unknown(`there is no stream named "${nameOrIndex}"`);
  }

  /** Each selector must find something: work that silently ran nowhere would pass. */
  select(selectors: readonly Selector[]): string[] {
    if (selectors.length === 0) throw this.#unknown('an empty list selects no stream');
    return [...new Set(selectors.flatMap((selector) => this.#find(selector)))];
  }

  range(start: number, end?: number): string[] {
    const names = this.names.slice(start, end);
    if (names.length === 0) throw this.#unknown(`there is no stream in the range ${start}:${end ?? ''}`);
    return names;
  }

  #machineFor(stream: string, machineOrRole: string): string {
    if (this.#machines.includes(machineOrRole)) return machineOrRole;
    const [machine, other] = this.#roles.get(machineOrRole) ?? [];
    if (machine && !other) return machine;
    const what = other ? 'a role of several machines' : 'no machine of this test';
    throw new UsageError(`stream "${stream}" names "${machineOrRole}", which is ${what}`);
  }

  #find(selector: Selector): string[] {
    if (selector instanceof RegExp) return this.#matching(selector, (name) => name.search(selector) >= 0);
    if (typeof selector === 'number') return this.get(selector);
    const [range, start, end] = /^(-?\d+)?:(-?\d+)?$/.exec(selector) ?? [];
    if (range) return this.range(Number(start ?? 0), end === undefined ? undefined : Number(end));
    if (!/[*?[{]/.test(selector)) return this.get(selector);
    const isMatch = picomatch(selector);
    return this.#matching(selector, (name) => isMatch(name));
  }

  #matching(pattern: string | RegExp, test: (name: string) => boolean): string[] {
    const byRole = new Set([...this.#roles].flatMap(([role, members]) => (test(role) ? members : [])));
    const names = this.names.filter((name) => test(name) || byRole.has(name));
    if (names.length === 0) throw this.#unknown(`no stream matches ${pattern}`);
    return names;
  }

  #unknown(message: string): UsageError {
    const roles = this.#roles.size > 0 ? `; roles: ${[...this.#roles.keys()].join(', ')}` : '';
    return new UsageError(`${message} (streams: ${this.names.join(', ')}${roles})`);
  }
}
