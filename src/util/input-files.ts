import { lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

/** A job's folder, or the link that is about to become `latest`. */
const RESULT = /^(?:\.latest-)?job-\d{4}-\d\d-\d\dT\d\d\.\d\d\.\d\d-[0-9a-f]{7}$/;
const SOURCE = /^(?:lab\.ya?ml|Dockerfile)$/;

/**
 * The sorted names in a folder that is an input of an image or a state, without labrig's own results. Those are known
 * by what they hold, so that the results of earlier runs stay out too, whatever `--results-dir` was then.
 */
export function listInputs(dir: string): string[] {
  const names = readdirSync(dir).sort();
  const holdsJobs = names.some((name) => RESULT.test(name));
  return names.filter((name) => !RESULT.test(name) && !(holdsJobs && name === 'latest') && !isResults(join(dir, name)));
}

/** A folder that holds jobs, or that was only made to hold such a folder. */
function isResults(path: string): boolean {
  let names: string[];
  try {
    names = lstatSync(path).isDirectory() ? readdirSync(path) : [];
  } catch {
    // Whoever needs it will say why it cannot be read.
    return false;
  }
  if (names.some((name) => RESULT.test(name))) return !names.some((name) => SOURCE.test(name));
  return names.length > 0 && names.every((name) => isResults(join(path, name)));
}

/** A checkout's files are 644 and 755 or, with another umask, 664 and 775. Both must give the same machine. */
export function portableMode(mode: number): number {
  const permissions = mode & 0o7777;
  return permissions === 0o664 || permissions === 0o775 ? mode & ~0o020 : mode;
}
