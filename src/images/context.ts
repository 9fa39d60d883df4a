import { createHash } from 'node:crypto';
import { createReadStream, lstatSync, readdirSync, readFileSync, readlinkSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { messageOf, SetupError } from '../util/errors.ts';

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
  return readdirSync(dir)
    .sort()
    .flatMap((base) => {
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

export async function packContext(entries: ContextEntry[], modeOf: (stats: Stats) => number): Promise<Readable> {
  const archive = (await import('tar-stream')).default.pack();
  const output = Readable.from(archive, { objectMode: false });
  const add = async ({ name, path, stats, text }: ContextEntry): Promise<void> => {
    const header = { name, mode: modeOf(stats), mtime: stats.mtime };
    if (text !== undefined) archive.entry(header, text);
    else if (stats.isFile()) await pipeline(createReadStream(path), archive.entry({ ...header, size: stats.size }));
    else if (stats.isDirectory()) archive.entry({ ...header, type: 'directory' });
    else archive.entry({ ...header, type: 'symlink', linkname: readlinkSync(path) });
  };
  const fill = async (): Promise<void> => {
    for (const entry of entries) {
      await add(entry).catch((error: unknown) => {
        throw new SetupError(`cannot send ${entry.path} to the engine: ${messageOf(error)}`);
      });
    }
    archive.finalize();
  };
  fill().catch((error: Error) => output.destroy(error));
  return output;
}
