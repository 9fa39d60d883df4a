import { dirname } from 'node:path';
import type { Position } from '../../model/spec.ts';
import type { Problem } from '../../util/problems.ts';
import type { Reading } from './nodes.ts';

export type NameKind = 'volume' | 'network' | 'machine' | 'role' | 'state' | 'stream';

export interface Mention {
  name: string;
  at: Position;
}

/** What is learnt while one lab is read. Names may be used before they are declared, so they are checked at the end. */
export class Context implements Reading {
  readonly problems: Problem[] = [];
  values = 0;
  readonly declarations: (Mention & { kind: NameKind })[] = [];
  readonly references: (Mention & { kinds: readonly NameKind[] })[] = [];
  /** The files being read, outermost first. */
  readonly openFiles: string[] = [];
  readonly included: string[] = [];
  readonly #dir: string;

  constructor(dir: string) {
    this.#dir = dir;
  }

  /** Gives undefined, which is what a shape gives for a value that it could not read. */
  report(at: Position, message: string, hint?: string): undefined {
    this.problems.push({ at, message, hint });
  }

  /** Keeps the names that `read` declares, and nothing else that it finds. */
  declarationsOnly(read: () => void): void {
    const [problems, references] = [this.problems.length, this.references.length];
    read();
    this.problems.length = problems;
    this.references.length = references;
  }

  /** What a relative path at this place starts from. */
  dirAt(at: Position): string {
    return at.line > 0 ? dirname(at.file) : this.#dir;
  }
}
