import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Scope } from './scope.ts';

/** Finds a file that a test names: beside its module, or else beside the lab file. */
export function hostPath(scope: Scope, path: string | URL): string {
  if (path instanceof URL) return fileURLToPath(path);
  const folders = scope.test.module ? [dirname(scope.test.module), scope.labDir] : [scope.labDir];
  const candidates = folders.map((folder) => resolve(folder, path));
  return candidates.find((candidate) => existsSync(candidate)) ?? resolve(folders[0] ?? '', path);
}
