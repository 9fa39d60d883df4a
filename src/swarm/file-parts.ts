import {
  appendFileSync,
  chmodSync,
  createReadStream,
  lstatSync,
  mkdirSync,
  rmSync,
  symlinkSync,
  utimesSync,
} from 'node:fs';
import { readdir, readlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { clearEntry, folderInside, makeMachineLink, pathInside } from '../util/host-files.ts';

const PART_BYTES = 256 * 1024;

/** A step in copying a tree of files, small enough to go between other messages. */
export type FilePart = { path: string } & (
  | { kind: 'folder' | 'file' }
  | { kind: 'link'; target: string }
  | { kind: 'data'; base64: string }
  /** Last, since the mode may forbid writing. The keys of states cover modes, and those of disks cover times. */
  | { kind: 'attributes'; mode: number; mtimeMs: number }
);

/** The file or tree at `path` under `root`. What is neither a file, a folder nor a link is left out. */
export async function* readParts(
  root: string,
  path: string,
  keeps: (path: string, isFolder: boolean) => boolean,
): AsyncGenerator<FilePart> {
  const source = join(root, path);
  const stats = lstatSync(source, { throwIfNoEntry: false });
  if (!stats || !keeps(path, stats.isDirectory())) return;
  if (stats.isSymbolicLink()) {
    yield { path, kind: 'link', target: await readlink(source) };
  } else if (stats.isDirectory()) {
    yield { path, kind: 'folder' };
    for (const name of await readdir(source)) yield* readParts(root, join(path, name), keeps);
    yield { path, kind: 'attributes', mode: stats.mode & 0o3777, mtimeMs: stats.mtimeMs };
  } else if (stats.isFile()) {
    yield { path, kind: 'file' };
    for await (const chunk of createReadStream(source, { highWaterMark: PART_BYTES })) {
      yield { path, kind: 'data', base64: chunk.toString('base64') };
    }
    yield { path, kind: 'attributes', mode: stats.mode & 0o777, mtimeMs: stats.mtimeMs };
  }
}

/** For the results of a worker, which hold what machines put there: no link among them is ever followed. */
export function writeResultPart(root: string, part: FilePart): void {
  mkdirSync(root, { recursive: true });
  if (part.kind === 'folder') folderInside(root, part.path);
  else if (part.kind === 'link') makeMachineLink(part.target, clearEntry(root, part.path));
  else if (part.kind === 'file') appendFileSync(clearEntry(root, part.path), '');
  else if (!lstatSync(pathInside(root, part.path)).isSymbolicLink()) writePart(root, part);
}

export function writePart(root: string, part: FilePart): void {
  // Taken from the top first, so that no `..` leads out of the root.
  const path = join(root, join('/', part.path));
  if (part.kind === 'data') {
    appendFileSync(path, Buffer.from(part.base64, 'base64'));
  } else if (part.kind === 'attributes') {
    chmodSync(path, part.mode);
    utimesSync(path, new Date(), part.mtimeMs / 1000);
  } else if (part.kind === 'folder') {
    mkdirSync(path, { recursive: true });
  } else {
    mkdirSync(dirname(path), { recursive: true });
    rmSync(path, { force: true });
    if (part.kind === 'link') symlinkSync(part.target, path);
    else appendFileSync(path, '');
  }
}
