import { SourceMap } from 'node:module';
import { resolve } from 'node:path';
import type { Program } from '../compile/types.ts';
import type { Scope } from './scope.ts';

const POSITION = /(labrig-bundle-[0-9a-f]+):(\d+):(\d+)/g;

/** The bundles that a test has run, here or in a machine. Node's own source maps pass over code that has no file. */
export class SourceMaps {
  readonly #programs = new Map<string, { program: Program; map?: SourceMap }>();

  add(program: Program): void {
    if (!this.#programs.has(program.name)) this.#programs.set(program.name, { program });
  }

  /** The bundle that holds a function's text. */
  programWith(text: string): Program | undefined {
    return [...this.#programs.values()].find(({ program }) => program.code.includes(text))?.program;
  }

  /** Turns the positions in a stack into those that the user wrote. */
  apply(stack: string): string {
    return stack.replace(POSITION, (whole, name: string, line: string, column: string) => {
      const known = this.#programs.get(name);
      if (!known) return whole;
      known.map ??= new SourceMap(JSON.parse(known.program.map));
      const entry = known.map.findEntry(Number(line) - 1, Number(column) - 1);
      if (!('originalSource' in entry)) return whole;
      return `${resolve('/', entry.originalSource)}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
    });
  }
}

/** For `scope.root.once`. */
export const sourceMapsOf = (_root: Scope): SourceMaps => new SourceMaps();
