import type { Position } from '../model/spec.ts';
import { MAX_NESTING, MAX_VALUE_LENGTH } from './limits.ts';
import { refuse } from './refuse.ts';

/** One value of one key. Variants that got it from the same line share the object. */
export interface Entry {
  readonly key: Key;
  readonly value: string;
  /** Absent for a value given on the command line. */
  readonly at: Position | undefined;
  /** What it replaced or was made from. Kept only while tracing. */
  readonly previous: Entry | undefined;
  /** A cache for whoever prints it. */
  json: Uint8Array | undefined;
}

export function entryOf(key: Key, value: string, at: Position | undefined, previous?: Entry): Entry {
  if (at && value.length > MAX_VALUE_LENGTH) {
    refuse(at, `the value of "${key.name}" grows beyond ${MAX_VALUE_LENGTH} characters`);
  }
  return { key, value, at, previous, json: undefined };
}

/** A key is its own slot in the dictionary, so that running a statement needs no look-up by name. */
export class Key {
  /** With any tags, in the order in which `suffix` added them. */
  readonly name: string;
  /** The key without tags. */
  readonly plain: Key;
  readonly tags: readonly string[];
  entry: Entry | undefined;
  /** Statements pass it over. */
  locked = false;
  /** Of a plain key: its tagged forms. */
  readonly forms: Key[] = [];
  /** Of a plain key: the tagged keys that are spelled like it on output. */
  readonly namesakes: Key[] = [];
  /** Of a tagged key: the plain key that it is spelled like on output. */
  spelled: Key = this;
  readonly withTag = new Map<string, Key>();

  constructor(name: string, plain?: Key, tags: readonly string[] = []) {
    this.name = name;
    this.plain = plain ?? this;
    this.tags = tags;
  }
}

/** The parameters of the variant being worked out, in the order of their insertion. It is reused for the next one. */
export class Dictionary {
  present: Key[] = [];
  readonly #keys = new Map<string, Key>();
  readonly #tracing: boolean;
  #tagged = false;

  constructor({ tracing }: { tracing: boolean }) {
    this.#tracing = tracing;
  }

  key(name: string): Key {
    let key = this.#keys.get(name);
    if (!key) {
      key = new Key(name);
      this.#keys.set(name, key);
    }
    return key;
  }

  set(entry: Entry): void {
    const { key } = entry;
    if (key.locked) return;
    if (!key.entry) this.present.push(key);
    key.entry = this.#tracing && key.entry ? entryOf(key, entry.value, entry.at, key.entry) : entry;
  }

  /** Starts again from these entries; of two for one key, the later wins. Locked keys are set too. */
  reset(entries: readonly Entry[]): void {
    for (const key of this.present) key.entry = undefined;
    this.present = [];
    this.#tagged = false;
    for (const entry of entries) {
      if (!entry.key.entry) this.present.push(entry.key);
      entry.key.entry = entry;
      this.#tagged ||= entry.key.plain !== entry.key;
    }
  }

  delete(doomed: (key: Key) => boolean): void {
    this.reset(this.entries().filter(({ key }) => key.locked || !doomed(key)));
  }

  entries(): Entry[] {
    const entries: Entry[] = [];
    for (const { entry } of this.present) if (entry) entries.push(entry);
    return entries;
  }

  /** What `suffix` does. */
  tagAll(tag: string, at: Position): void {
    if (this.present.some((key) => key.tags.length >= MAX_NESTING)) {
      refuse(at, `a key gets more than ${MAX_NESTING} suffixes`);
    }
    this.reset(this.entries().map((entry) => (entry.key.locked ? entry : moved(entry, this.#tag(entry.key, tag)))));
  }

  /** A plain key's entry once tags are resolved. */
  resolved(key: Key): Entry | undefined {
    if (!this.#tagged || key.locked) return key.entry;
    const namesake = key.namesakes.findLast((tagged) => tagged.entry && keepsTags(tagged));
    return (namesake ?? (key.entry ? key : key.forms.find((form) => form.entry && !keepsTags(form))))?.entry;
  }

  /** The entries with their tags resolved: a tag stays only where it tells different values apart. */
  resolvedEntries(): Entry[] {
    if (!this.#tagged) return this.entries();
    const keys = new Set(this.present.map((key) => (key !== key.plain && keepsTags(key) ? key.spelled : key.plain)));
    return [...keys].flatMap((key) => {
      const entry = this.resolved(key);
      return entry ? [moved(entry, key)] : [];
    });
  }

  #tag(key: Key, tag: string): Key {
    let tagged = key.withTag.get(tag);
    if (!tagged) {
      tagged = new Key(key.name + tag, key.plain, [tag, ...key.tags]);
      tagged.spelled = this.key(key.plain.name + tagged.tags.join(''));
      tagged.spelled.namesakes.push(tagged);
      key.plain.forms.push(tagged);
      key.withTag.set(tag, tagged);
    }
    return tagged;
  }
}

function keepsTags({ plain, entry }: Key): boolean {
  if (plain.entry) return plain.entry.value !== entry?.value;
  return plain.forms.some((form) => form.entry && form.entry.value !== entry?.value);
}

function moved(entry: Entry, key: Key): Entry {
  return entry.key === key ? entry : entryOf(key, entry.value, entry.at, entry.previous);
}
