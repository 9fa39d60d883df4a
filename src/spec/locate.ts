import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { UsageError } from '../util/errors.ts';
import { packagePath } from '../util/package-root.ts';
import { closest, shortPath } from '../util/problems.ts';
import { statOf } from '../util/stat-of.ts';

export const LAB_FILES = ['lab.yaml', 'lab.yml'];
/** In the order in which Compose looks for them. */
export const COMPOSE_FILES = ['compose.yaml', 'compose.yml', 'docker-compose.yml', 'docker-compose.yaml'];

export function labFilesIn(dir: string): string[] {
  return LAB_FILES.map((name) => join(dir, name)).filter((file) => statOf(file)?.isFile());
}

export function composeFileIn(dir: string): string | undefined {
  return COMPOSE_FILES.map((name) => join(dir, name)).find((file) => statOf(file)?.isFile());
}

function labsUnder(dir: string): string[] {
  return statOf(dir)?.isDirectory() ? readdirSync(dir).filter((name) => labFilesIn(join(dir, name)).length > 0) : [];
}

/** The names that stand for a lab here: those under ./labs, and the bundled ones. */
export function labNames(cwd: string = process.cwd()): string[] {
  return [...new Set([...labsUnder(join(cwd, 'labs')), ...labsUnder(packagePath('labs'))])].sort();
}

/** Finds the lab file for a file, a folder that holds one or a Compose file, a name under ./labs, or the name of a bundled lab. */
export function locateLab(target: string, cwd: string = process.cwd()): string {
  const path = resolve(cwd, target);
  const stats = statOf(path);
  if (stats && !stats.isDirectory()) return path;
  const isName = /^[^./][^/]*$/.test(target);
  for (const dir of isName ? [path, resolve(cwd, 'labs', target), packagePath('labs', target)] : [path]) {
    const [file, other] = labFilesIn(dir);
    if (other)
      throw new UsageError(`${shortPath(dir)} holds both lab.yaml and lab.yml`, {
        remedy: 'Remove one, or name the file.',
      });
    if (file) return file;
  }
  const composeFile = composeFileIn(path);
  if (composeFile) return composeFile;
  if (stats) throw new UsageError(`the folder "${target}" holds no lab.yaml`, { remedy: '`lab init` writes one.' });
  const names = labNames(cwd);
  const match = closest(target, [...names, ...labsUnder(cwd)]);
  const choices = `Give a lab file, a folder that holds lab.yaml, or one of: ${names.join(', ')}.`;
  throw new UsageError(`there is no lab "${target}"`, {
    remedy: match === undefined ? choices : `Did you mean "${match}"?`,
  });
}
