import type { Position } from '../model/spec.ts';
import { type Dictionary, type Entry, entryOf, type Key } from './dictionary.ts';
import { MAX_NESTING, MAX_VALUE_LENGTH } from './limits.ts';
import { refuse } from './refuse.ts';
import type { Names } from './walk.ts';

/** What `${key}` can see. */
export interface Scope {
  dictionary: Dictionary;
  names: Names;
  onUnknownKey(key: string, at: Position): void;
}

/** They describe the variant, and a .cfg cannot assign to them. */
export const NAME_KEYS = ['name', 'shortname', 'dep'];

const YAML_REFERENCE = /\$\$\{|\$\{([^${}]+)\}/g;

/** The .cfg rule: values as they are now. The first unknown key leaves itself and all that follows as written. */
export function compileTemplate(text: string, at: Position, scope: Scope): () => string {
  const references: { before: string; key: Key; start: number }[] = [];
  let end = 0;
  for (let start = text.indexOf('${'); start >= 0; start = text.indexOf('${', end)) {
    const close = text.indexOf('}', start + 3);
    if (close < 0) break;
    references.push({ before: text.slice(end, start), key: scope.dictionary.key(text.slice(start + 2, close)), start });
    end = close + 1;
  }
  const tail = text.slice(end);
  return () => {
    let result = '';
    for (const { before, key, start } of references) {
      const value = scope.dictionary.resolved(key)?.value ?? nameValue(key.name, scope.names);
      if (value === undefined) {
        scope.onUnknownKey(key.name, at);
        return result + before + text.slice(start);
      }
      result += before + value;
      if (result.length > MAX_VALUE_LENGTH) break;
    }
    return result + tail;
  };
}

/** In YAML, a key's reference to itself is to the value that it had before. The others wait for the end. */
export function compileSelfReference(text: string, key: Key): () => string {
  return () => substitute(text, (name, written) => (name === key.name ? key.entry?.value : undefined) ?? written);
}

/** The YAML rule: final values. An unknown key stays as written, and `$${` is a literal `${`. */
export function resolveReferences(entries: Entry[], scope: Scope): Entry[] {
  const done = new Map<Entry, Entry>();
  const resolve = (entry: Entry, chain: Entry[]): Entry => {
    const { key, value, at } = entry;
    if (!at || !value.includes('${')) return entry;
    if (chain.includes(entry)) {
      const names = [...chain.slice(chain.indexOf(entry)), entry].map((link) => link.key.name);
      refuse(at, `parameters refer to each other in a circle: ${names.join(' -> ')}`);
    }
    if (chain.length > MAX_NESTING) refuse(at, `references lead through more than ${MAX_NESTING} parameters`);
    const lookUp = (name: string | undefined, written: string) => {
      if (name === undefined) return '${';
      const target = name === key.name ? undefined : scope.dictionary.key(name).entry;
      const found = target ? resolve(target, [...chain, entry]).value : nameValue(name, scope.names);
      if (found === undefined) scope.onUnknownKey(name, at);
      return found ?? written;
    };
    const result = done.get(entry) ?? entryOf(key, substitute(value, lookUp), at, entry.previous);
    done.set(entry, result);
    return result;
  };
  return entries.map((entry) => resolve(entry, []));
}

/** Stops replacing once the text is too long to be accepted, so that it cannot exhaust memory first. */
function substitute(text: string, lookUp: (name: string | undefined, written: string) => string): string {
  let added = 0;
  return text.replace(YAML_REFERENCE, (written, name: string | undefined) => {
    const value = added > MAX_VALUE_LENGTH ? written : lookUp(name, written);
    added += value.length;
    return value;
  });
}

function nameValue(key: string, names: Names): string | undefined {
  if (key === 'dep') return `[${names.dep.map((entry) => `'${entry}'`).join(', ')}]`;
  return key === 'name' || key === 'shortname' ? names[key] : undefined;
}
