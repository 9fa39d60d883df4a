import { appendFileSync, closeSync, fstatSync, mkdirSync, openSync, readSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { codeOf } from '../../util/errors.ts';

const BATCH_LENGTH = 256 * 1024;

/**
 * Appends to many files in batches. Writes are synchronous, which slows whoever logs to the pace of the disk,
 * and no file is held open, so the number of streams is not limited by that of descriptors.
 */
export class Appender {
  readonly #pending = new Map<string, string>();
  #length = 0;

  append(file: string, text: string): void {
    this.#pending.set(file, (this.#pending.get(file) ?? '') + text);
    this.#length += text.length;
    if (this.#length > BATCH_LENGTH) this.flush();
  }

  flush(): void {
    const batch = [...this.#pending];
    this.#pending.clear();
    this.#length = 0;
    for (const [file, text] of batch) {
      try {
        appendFileSync(file, text);
      } catch (error) {
        if (codeOf(error) !== 'ENOENT') throw error;
        mkdirSync(dirname(file), { recursive: true });
        appendFileSync(file, text);
      }
    }
  }
}

/** A reader sees the old file or the whole new one. */
export function replaceFile(file: string, pieces: Iterable<string>): void {
  const partial = `${file}.partial`;
  try {
    rmSync(partial, { force: true });
    const appender = new Appender();
    appender.append(partial, '');
    for (const piece of pieces) appender.append(partial, piece);
    appender.flush();
    renameSync(partial, file);
  } finally {
    rmSync(partial, { force: true });
  }
}

/** A log, without its middle if it is over `maxBytes`. One that is not there is empty. */
export function readExcerpt(file: string, maxBytes: number, name = 'debug.log'): string {
  let fd: number;
  try {
    fd = openSync(file, 'r');
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return '';
    throw error;
  }
  const read = (position: number, length: number): Buffer => {
    const buffer = Buffer.alloc(length);
    return buffer.subarray(0, readSync(fd, buffer, 0, length, position));
  };
  try {
    const { size } = fstatSync(fd);
    if (size <= maxBytes) return read(0, size).toString();
    const start = read(0, Math.floor(maxBytes / 4));
    const end = read(size - (maxBytes - start.length), maxBytes - start.length);
    const head = start.subarray(0, start.lastIndexOf('\n') + 1);
    const tail = end.subarray(end.subarray(0, -1).indexOf('\n') + 1);
    return `${head}[… ${size - head.length - tail.length} bytes left out: see ${name} …]\n${tail}`;
  } finally {
    closeSync(fd);
  }
}
