import type { Position } from '../model/spec.ts';
import { messageOf } from '../util/errors.ts';
import { parseBoolean } from '../util/units.ts';
import type { Entry } from '../variants/dictionary.ts';
import type { Combination } from '../variants/evaluator.ts';
import { refuse } from '../variants/refuse.ts';

export interface Setting {
  value: string;
  at: Position;
}

/** avocado-i2n's names for a machine that merely exists. */
const FRESH_STATES = ['', 'root', '0root', 'boot', '0boot'];

/** Each key, after the form of it that names the machine. */
export function keysSeenBy(machine: string, ...keys: string[]): string[] {
  return keys.flatMap((key) => [`${key}_${machine}`, key]);
}

/** One test's parameters, read by avocado-i2n's conventions. */
export class I2nParams {
  readonly #entries: Map<string, Entry>;
  readonly #fallbackAt: Position;

  constructor({ entries }: Combination, fallbackAt: Position) {
    this.#entries = new Map(entries.map((entry) => [entry.key.name, entry]));
    this.#fallbackAt = fallbackAt;
  }

  /** The first of these keys that is set. */
  get(...keys: string[]): Setting | undefined {
    const entry = keys.map((key) => this.#entries.get(key)).find((candidate) => candidate);
    return entry && { value: entry.value, at: entry.at ?? this.#fallbackAt };
  }

  positionOf(key: string): Position {
    return this.get(key)?.at ?? this.#fallbackAt;
  }

  /** Absent if the key is unset or blank. */
  list(...keys: string[]): string[] | undefined {
    const words = this.get(...keys)?.value.match(/\S+/g);
    return words ? [...new Set(words)] : undefined;
  }

  flag(...keys: string[]): { on: boolean; at: Position } | undefined {
    const setting = this.get(...keys);
    if (!setting?.value) return undefined;
    try {
      return { on: parseBoolean(setting.value), at: setting.at };
    } catch (error) {
      return refuse(setting.at, messageOf(error), 'Write yes or no.');
    }
  }

  /** By machine. labrig has one kind of state, so a `vms` state, which includes the disks, beats an `images` one. */
  states(key: 'get_state' | 'set_state', machines: readonly string[]): Record<string, string> {
    return Object.fromEntries(
      machines.flatMap((machine) => {
        const image = this.list(...keysSeenBy(machine, 'images'))?.[0] ?? 'image1';
        const seenBy = (...stems: string[]) => this.get(...keysSeenBy(machine, ...stems));
        const settings = [seenBy(`${key}_vms`), seenBy(`${key}_images_${image}`, `${key}_images`)];
        // The type is resolved last, so a typed key beats an untyped one even where that names the machine.
        const candidates = settings.some((setting) => setting?.value) ? settings : [seenBy(key)];
        const state = candidates.find((setting) => setting && !FRESH_STATES.includes(setting.value));
        return state ? [[machine, state.value]] : [];
      }),
    );
  }
}
