import type { Position } from '../model/spec.ts';
import { printable } from '../util/printable.ts';
import { describePosition } from '../util/problems.ts';
import type { Tree } from '../variants/tree.ts';

/** Real configs use many keys of files that are not read with them, and shell variables too. */
const MAX_OF_A_KIND = 5;

/** Says each thing once, however many variants it concerns. */
export class Warnings {
  readonly #onWarning: (message: string) => void;
  readonly #said = new Set<string>();
  readonly #unknownKeys = new Set<string>();
  readonly #commentedKeys = new Set<string>();

  constructor(onWarning: (message: string) => void = () => {}) {
    this.#onWarning = onWarning;
  }

  add(problem: string, at?: Position): void {
    const message = printable(at ? `${describePosition(at)}: ${problem}` : problem);
    if (!this.#said.has(message)) this.#onWarning(message);
    this.#said.add(message);
  }

  unknownKey(key: string, at: Position, dialect: Tree['dialect']): void {
    if (!this.#admits(this.#unknownKeys, key, 'more keys are unknown')) return;
    if (dialect === 'cfg') this.add(`\${${key}} is not set yet, so it and the rest of the value stay as written`, at);
    else this.add(`\${${key}} is not a parameter, so it stays as written; if that is meant, write $\${${key}}`, at);
  }

  commentInValue(key: string, at: Position): void {
    if (!this.#admits(this.#commentedKeys, key, 'more values hold a "#"')) return;
    this.add(`"#" starts no comment here, but is part of the value of ${key}; if that is meant, quote the value`, at);
  }

  #admits(seen: Set<string>, key: string, overflow: string): boolean {
    if (seen.size > MAX_OF_A_KIND || seen.has(key)) return false;
    if (seen.add(key).size <= MAX_OF_A_KIND) return true;
    this.add(`${overflow}; those warnings are left out`);
    return false;
  }
}
