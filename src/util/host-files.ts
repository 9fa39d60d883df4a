import { lstatSync, lutimesSync, mkdirSync, type Stats, statSync, symlinkSync, unlinkSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';

// A machine's links are recreated on the host wherever they point, so nothing may ever be written through one.
// All of this is synchronous, so that no other download can plant a link between a check and the write that follows it.

/** The modification time, in seconds, by which a link from a machine is told from one that the user made. */
const MACHINE_LINK_TIME = 1_000_000_000;

const entryAt = (path: string): Stats | undefined => lstatSync(path, { throwIfNoEntry: false });

/** `path` comes from `clearEntry`. */
export function makeMachineLink(target: string, path: string): void {
  symlinkSync(target, path);
  lutimesSync(path, MACHINE_LINK_TIME, MACHINE_LINK_TIME);
}

/**
 * Makes a path that the user named safe to write to, and gives it in full. The user's own links in it stay, and one
 * that a download left is removed. Makes the folders above it.
 */
export function prepareTarget(target: string): string {
  const path = resolve(target);
  const parent = dirname(path);
  if (parent === path) return path;
  if (!entryAt(prepareTarget(parent))) makeFolder(parent);
  const entry = entryAt(path);
  if (entry?.isSymbolicLink() && entry.mtimeMs === MACHINE_LINK_TIME * 1000) unlinkSync(path);
  return path;
}

/** Another process may be making it too. */
function makeFolder(path: string): void {
  try {
    mkdirSync(path);
  } catch (error) {
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw error;
  }
}

function segmentsOf(name: string): string[] {
  const segments = name.split(sep === '/' ? '/' : /[/\\]/).filter((segment) => segment !== '' && segment !== '.');
  if (segments.includes('..')) throw new Error(`the name "${name}" leads out of its folder`);
  return segments;
}

/** Makes a folder under `root` whose name came from a machine, in place of any file or link on the way. */
export function folderInside(root: string, name: string): string {
  let path = root;
  for (const segment of segmentsOf(name)) {
    path = join(path, segment);
    const entry = entryAt(path);
    if (entry?.isDirectory()) continue;
    if (entry) unlinkSync(path);
    makeFolder(path);
  }
  return path;
}

/** The path of a file or a link under `root` whose name came from a machine. Its folders are real ones. */
export function pathInside(root: string, name: string): string {
  const segments = segmentsOf(name);
  return join(folderInside(root, segments.slice(0, -1).join('/')), segments.at(-1) ?? '');
}

/** Like `pathInside`, and removes the file or link that is there. A folder is never removed. */
export function clearEntry(root: string, name: string): string {
  const path = pathInside(root, name);
  const entry = entryAt(path);
  if (entry?.isDirectory()) throw new Error(`${path} is a folder, and a file cannot take its place`);
  if (entry) unlinkSync(path);
  return path;
}
