import { SpecError } from '../../../src/util/problems.ts';
import { parseConfig } from '../../../src/variants/cfg/parse.ts';
import type { Combination } from '../../../src/variants/evaluator.ts';
import { type ExpandOptions, expand } from '../../../src/variants/expand.ts';
import { addJsonLine } from '../../../src/variants/json-line.ts';
import { OutputBuffer } from '../../../src/variants/output-buffer.ts';
import { refuse } from '../../../src/variants/refuse.ts';
import type { Tree } from '../../../src/variants/tree.ts';

export type Dict = Record<string, string | string[]>;

/** Parses `text` as main.cfg, which can include `files`. */
export function treeOf(text: string, files: Record<string, string> = {}): Tree {
  const all = new Map(Object.entries({ ...files, 'main.cfg': text }));
  return parseConfig([{ file: 'main.cfg', identity: 'main.cfg', text }], (file, at) => ({
    file,
    identity: file,
    text: all.get(file) ?? refuse(at, 'no such file'),
  }));
}

export function dictOf(combination: Combination): Dict {
  const output = new OutputBuffer();
  addJsonLine(combination, output);
  return JSON.parse(output.take().toString());
}

export function dictsOf(text: string, options?: ExpandOptions): Dict[] {
  return [...expand(treeOf(text), options)].map(dictOf);
}

export function namesOf(text: string, options?: ExpandOptions): string[] {
  return [...expand(treeOf(text), options)].map(({ name }) => name);
}

/** As `file:line: message`. */
export function problemOf(text: string, files?: Record<string, string>): string | undefined {
  try {
    Array.from(expand(treeOf(text, files)));
    return undefined;
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    return error.problems.map(({ at, message }) => `${at.file}:${at.line}: ${message}`).join('\n');
  }
}

export function axis(...variants: string[]): string {
  return `variants:\n${variants.map((variant) => `  - ${variant.includes(':') ? variant : `${variant}:`}\n`).join('')}`;
}

/** Axes of ten: a0 to a9, b0 to b9 and so on. */
export function decades(count: number): string {
  const letters = [...'abcdefghijklmnopqrstuvwxyz'.slice(0, count)];
  return letters.map((letter) => axis(...[...'0123456789'].map((digit) => letter + digit))).join('');
}
