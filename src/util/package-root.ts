import { basename, join } from 'node:path';

/** This file is in src/util, or bundled into dist. */
const ROOT = join(import.meta.dirname, basename(import.meta.dirname) === 'util' ? '../..' : '..');

/** A path inside the installed package. */
export function packagePath(...parts: string[]): string {
  return join(ROOT, ...parts);
}
