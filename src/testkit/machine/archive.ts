import {
  chmodSync,
  closeSync,
  createWriteStream,
  fchmodSync,
  futimesSync,
  linkSync,
  lstatSync,
  openSync,
  utimesSync,
} from 'node:fs';
import { basename, dirname } from 'node:path';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { pack } from 'tar-fs';
import tar, { type Header } from 'tar-stream';
import { clearEntry, folderInside, makeMachineLink, pathInside } from '../../util/host-files.ts';
import { listInputs, portableMode } from '../../util/input-files.ts';
import { memoize } from '../../util/memoize.ts';

/** Links stay links. Sockets, pipes and devices are passed over. `asInput` packs what a state's key covers. */
export function packFolder(folder: string, asInput = false): Readable {
  const inputsOf = memoize((dir: string) => new Set(listInputs(dir)));
  const inputOptions = asInput && {
    ignore: (path: string) => !inputsOf(dirname(path)).has(basename(path)),
    map: (header: Header) => ({ ...header, mode: portableMode(header.mode ?? 0) }),
  };
  return pack(folder, { umask: 0, strict: false, ...inputOptions } as object) as unknown as Readable;
}

/**
 * Links are recreated wherever they point, since a machine's are often absolute. Nothing is written through one,
 * so the archive cannot reach outside `root`. Set-id bits and owners are dropped.
 */
export async function unpackFolder(archive: Readable, root: string, signal: AbortSignal): Promise<void> {
  const entries = tar.extract();
  const folders: [path: string, mtime: Date][] = [];
  const unpack = async (): Promise<void> => {
    for await (const entry of entries) {
      const { name, type, linkname, mode = 0o644, mtime = new Date() } = entry.header;
      if (type === 'file') {
        const fd = openSync(clearEntry(root, name), 'wx', 0o600);
        try {
          await pipeline(entry, createWriteStream('', { fd, autoClose: false }));
          fchmodSync(fd, mode & 0o777);
          futimesSync(fd, mtime, mtime);
        } finally {
          closeSync(fd);
        }
        continue;
      }
      if (type === 'symlink') makeMachineLink(linkname ?? '', clearEntry(root, name));
      if (type === 'link') hardLink(root, linkname ?? '', name);
      const folder = type === 'directory' ? folderInside(root, name) : root;
      if (folder !== root) {
        chmodSync(folder, (mode & 0o777) | 0o700);
        folders.push([folder, mtime]);
      }
      entry.resume();
    }
  };
  await Promise.all([pipeline(archive, entries, { signal }), unpack()]);
  for (const [path, mtime] of folders) utimesSync(path, mtime, mtime);
}

function hardLink(root: string, original: string, name: string): void {
  const path = pathInside(root, original);
  if (!lstatSync(path).isFile()) throw new Error(`${name} is a hard link to ${original}, which is not a file`);
  linkSync(path, clearEntry(root, name));
}
