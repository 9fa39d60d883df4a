import { isUtf8 } from 'node:buffer';
import { mkdirSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import type { Agent } from '../../control/channel.ts';
import { clearEntry } from '../../util/host-files.ts';
import { mask } from '../../util/secrets.ts';
import { formatSize } from '../../util/words.ts';
import { programOutput } from './program-output.ts';

const MAX_FILES = 100;
const MAX_FILE_BYTES = 4 * 1024 * 1024;
const MAX_LIST_BYTES = 256 * 1024;
/** The shell expands wildcards, but neither splits the path nor runs anything in it. Links are followed in the machine. */
const LIST = 'IFS=; find -L $1 -type f -print0';

export interface Fetched {
  /** As paths in the machine. */
  files: string[];
  /** The paths that were asked for and led to nothing. */
  missing: string[];
  notes: string[];
}

/** Fetches the files at or under `paths` into `dir`, masked, and of a large one only its end. */
export async function fetchFiles(
  agent: Agent,
  paths: readonly string[],
  { dir, maxBytes, signal }: { dir: string; maxBytes: number; signal: AbortSignal },
): Promise<Fetched> {
  const fetched: Fetched = { files: [], missing: [], notes: [] };
  const found = new Set<string>();
  for (const path of paths) {
    const { stdout, error } = await programOutput(agent, ['sh', '-c', LIST, 'sh', path], {
      maxBytes: MAX_LIST_BYTES,
      signal,
    });
    const files = stdout.toString().split('\0').slice(0, -1).sort();
    if (error !== undefined) fetched.notes.push(`${path} could not be listed`);
    else if (files.length === 0) fetched.missing.push(path);
    for (const file of files) found.add(posix.normalize(file));
  }
  let room = maxBytes;
  for (const file of found) {
    if (room <= 0 || signal.aborted || fetched.files.length === MAX_FILES) {
      const limit = signal.aborted
        ? 'the time was up'
        : room > 0
          ? `${MAX_FILES} is the limit`
          : `${formatSize(maxBytes)} is the limit`;
      fetched.notes.push(`${found.size - fetched.files.length} more files were not fetched: ${limit}`);
      break;
    }
    const limit = Math.min(room, MAX_FILE_BYTES);
    const { stdout, error } = await programOutput(agent, ['tail', '-c', String(limit + 1), file], {
      maxBytes: limit + 1,
      signal,
    });
    if (error !== undefined) fetched.notes.push(`${file} did not arrive whole`);
    else if (stdout.length > limit) fetched.notes.push(`of ${file}, only the last ${formatSize(limit)} were fetched`);
    room -= stdout.length;
    const bytes = stdout.subarray(-limit);
    const encoding = isUtf8(bytes) ? 'utf8' : 'latin1';
    mkdirSync(dir, { recursive: true });
    writeFileSync(clearEntry(dir, mask(file)), mask(bytes.toString(encoding)), encoding);
    fetched.files.push(file);
  }
  return fetched;
}
