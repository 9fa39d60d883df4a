import { type Alias, isAlias, isMap, isScalar, isSeq, type ParsedNode, type YAMLMap } from 'yaml';
import type { Position } from '../../model/spec.ts';
import { stopAt, suggest } from '../../util/problems.ts';
import { type Entry, LIMITS, type Node, type Reading } from './nodes.ts';

export const TOO_DEEP = `this is nested more than ${LIMITS.depth} levels deep`;

/** The bare tag `!` is left out: it would silently take the negation off `run: ! grep x file`. */
const STANDARD_TAG = /^tag:yaml\.org,2002:(str|int|float|bool|null|map|seq|merge)$/;

export function isBlank(node: ParsedNode | null): boolean {
  return node === null || (isScalar(node) && node.type === 'PLAIN' && node.source === '');
}

/** Turns the library's tree into Nodes, with aliases and merge keys resolved. */
export class Converter {
  readonly #anchors = new Map<string, { node: Node; values: number; height: number }>();
  readonly #locate: (offset: number) => Position;
  readonly #reading: Reading;
  #deepest = 0;

  constructor(locate: (offset: number) => Position, reading: Reading) {
    this.#locate = locate;
    this.#reading = reading;
  }

  convert(source: ParsedNode | null, near: Position, depth: number): Node {
    const at = source === null || isBlank(source) ? near : this.#locate(source.range[0]);
    if (isAlias(source)) return this.#follow(source, at, depth);
    const before = { values: this.#reading.values, deepest: this.#deepest };
    this.#deepest = 0;
    this.#count(1, depth, at);
    const node = this.#build(source, at, depth);
    if (source?.anchor) {
      const values = this.#reading.values - before.values;
      this.#anchors.set(source.anchor, { node, values, height: this.#deepest - depth });
    }
    this.#deepest = Math.max(this.#deepest, before.deepest);
    return node;
  }

  #build(source: ParsedNode | null, at: Position, depth: number): Node {
    if (source?.tag && !STANDARD_TAG.test(source.tag)) {
      this.#report(at, `YAML reads "${source.tag}" as a tag`, 'Put quotes around text that starts with "!".');
    }
    if (isMap(source)) return { kind: 'map', entries: this.#entries(source, at, depth), at };
    if (isSeq(source))
      return { kind: 'list', items: source.items.map((item) => this.convert(item, at, depth + 1)), at };
    const text = isScalar(source) ? source.source : '';
    const empty = source === null || (isScalar(source) && source.type === 'PLAIN' && /^(|~|null)$/i.test(text));
    return { kind: 'text', text, empty, at };
  }

  #follow(alias: Alias, at: Position, depth: number): Node {
    const anchor = this.#anchors.get(alias.source);
    if (!anchor) {
      const hint = suggest(alias.source, this.#anchors.keys()) ?? 'Put quotes around text that starts with "*".';
      stopAt(at, `no complete anchor "&${alias.source}" comes before this alias`, hint);
    }
    this.#count(anchor.values, depth + anchor.height, at);
    return anchor.node;
  }

  #entries(map: YAMLMap.Parsed, near: Position, depth: number): Entry[] {
    const entries = new Map<string, Entry>();
    const own = new Map<string, Position>();
    for (const pair of map.items) {
      const key = this.convert(pair.key, near, depth + 1);
      const value = this.convert(pair.value, key.at, depth + 1);
      if (key.kind !== 'text') {
        this.#report(key.at, 'a key must be text', 'Put quotes around text that starts with "{" or "[".');
      } else if (map.flow && pair.value === null && map.items[0]?.value !== null) {
        this.#report(
          key.at,
          `"${key.text}" is read as a key of its own`,
          'Inside { }, put quotes around text that holds a comma, and a space after each colon.',
        );
      } else if (key.text === '<<') {
        for (const entry of this.#merged(value)) if (!entries.has(entry.key)) entries.set(entry.key, entry);
      } else if (own.has(key.text)) {
        this.#report(key.at, `"${key.text}" is given twice`, `The first is on line ${own.get(key.text)?.line}.`);
      } else {
        own.set(key.text, key.at);
        entries.set(key.text, { key: key.text, value, at: key.at });
      }
    }
    return [...entries.values()];
  }

  #merged(value: Node): Entry[] {
    return (value.kind === 'list' ? value.items : [value]).flatMap((source) => {
      if (source.kind !== 'map') this.#report(source.at, '"<<" merges a map, or a list of maps');
      return source.kind === 'map' ? source.entries : [];
    });
  }

  #count(values: number, depth: number, at: Position): void {
    this.#reading.values += values;
    this.#deepest = Math.max(this.#deepest, depth);
    if (depth > LIMITS.depth) stopAt(at, TOO_DEEP);
    if (this.#reading.values > LIMITS.values) {
      stopAt(at, `with aliases and includes expanded, there are more than ${LIMITS.values} values`);
    }
  }

  #report(at: Position, message: string, hint?: string): void {
    this.#reading.problems.push({ at, message, hint });
  }
}
