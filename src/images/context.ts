import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, lstatSync, readFileSync, readlinkSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { messageOf, SetupError } from '../util/errors.ts';
import { listInputs, portableMode } from '../util/input-files.ts';

export interface ContextEntry {
  /** Inside the context, with forward slashes. */
  name: string;
  path: string;
  stats: Stats;
  /** Sent in place of the file's own content. */
  text?: string;
}

export interface Exclusions {
  ignores(name: string): boolean;
  /** Whether something below an ignored folder can be taken back in. */
  hasExceptions: boolean;
}

/** Up to this size, reading a file at once is several times faster than streaming it. */
const SMALL_FILE_BYTES = 1 << 20;

/** The files, folders and links of a build context, in a fixed order. */
export function listContext(dir: string, exclusions?: Exclusions, prefix = ''): ContextEntry[] {
  return listInputs(dir).flatMap((base) => {
    const name = prefix + base;
    const ignored = exclusions?.ignores(name);
    if (ignored && !exclusions?.hasExceptions) return [];
    const path = join(dir, base);
    const stats = lstatSync(path);
    const inside = stats.isDirectory() ? listContext(path, exclusions, `${name}/`) : [];
    const packable = stats.isFile() || stats.isDirectory() || stats.isSymbolicLink();
    return packable && (!ignored || inside.length > 0) ? [{ name, path, stats }, ...inside] : [];
  });
}

/** `modeOf` gives the permissions that an entry has in the image. Times and owners never count. */
export async function hashContext(entries: ContextEntry[], modeOf: (stats: Stats) => number): Promise<string> {
  const hash = createHash('sha256');
  for (const { name, path, stats } of entries) {
    const content = stats.isFile() ? stats.size : stats.isSymbolicLink() ? readlinkSync(path) : null;
    hash.update(JSON.stringify([name, modeOf(stats), content]));
    if (!stats.isFile()) continue;
    if (stats.size <= SMALL_FILE_BYTES) hash.update(readFileSync(path));
    else for await (const chunk of createReadStream(path)) hash.update(chunk);
  }
  return hash.digest('hex');
}

/** The permissions that a user's file has in a machine. */
export function userFileMode(stats: Stats): number {
  return portableMode(stats.mode) & 0o7777;
}

/** A file's content, which must still be as long as when it was listed. */
export async function* readEntry({ path, stats, text }: ContextEntry): AsyncGenerator<Buffer> {
  if (text !== undefined) return yield Buffer.from(text);
  let size = 0;
  try {
    for await (const chunk of createReadStream(path)) {
      size += chunk.length;
      if (size > stats.size) break;
      yield chunk;
    }
    if (size !== stats.size) throw new Error('it changed while it was read');
  } catch (cause) {
    throw new SetupError(`cannot send ${path} to the engine: ${messageOf(cause)}`, { cause });
  }
}

export async function packContext(entries: ContextEntry[], modeOf: (stats: Stats) => number): Promise<Readable> {
  const archive = (await import('tar-stream')).default.pack();
  const output = Readable.from(archive, { objectMode: false });
  const add = async (entry: ContextEntry): Promise<void> => {
    const { name, path, stats, text } = entry;
    const header = { name, mode: modeOf(stats), mtime: stats.mtime };
    if (text !== undefined) archive.entry(header, text);
    else if (stats.isDirectory()) archive.entry({ ...header, type: 'directory' });
    else if (stats.isSymbolicLink()) archive.entry({ ...header, type: 'symlink', linkname: readlinkSync(path) });
    else {
      const sink = archive.entry({ ...header, size: stats.size }).on('error', () => {});
      for await (const chunk of readEntry(entry)) if (!sink.write(chunk)) await once(sink, 'drain');
      sink.end(null);
      await once(sink, 'finish');
    }
  };
  const fill = async (): Promise<void> => {
    for (const entry of entries) await add(entry);
    archive.finalize();
  };
  // The archive ends with the cause, and not with what the library makes of an entry that was cut short.
  fill().catch((error: Error) => archive.destroy(error));
  return output;
}
