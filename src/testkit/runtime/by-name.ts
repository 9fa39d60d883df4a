import type { ByName } from '../types/machine.ts';

/** Names that `await`, JSON and assertion libraries try on any object. */
const PROBES = /^(then|toJSON|inspect|href|nodeType|asymmetricMatch|[$@_].*)$/;

/** A record that names the choices when asked for something else, rather than leave the test with undefined. */
export function byName<T>(
  kind: string,
  entries: Iterable<[string, T]>,
  explain?: (name: string) => string | undefined,
): ByName<T> {
  const record = Object.fromEntries(entries);
  return new Proxy(record, {
    get(target, name) {
      if (typeof name === 'symbol' || name in target || PROBES.test(name)) return Reflect.get(target, name);
      const known = Object.keys(target).join(', ') || 'none';
      throw new ReferenceError(explain?.(name) ?? `there is no ${kind} "${name}" (${kind}s: ${known})`);
    },
  }) as ByName<T>;
}
