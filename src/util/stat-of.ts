import { type Stats, statSync } from 'node:fs';

/** Undefined for a path that is missing or cannot be read. */
export function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}
