import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import { faint, type Line } from '../../report/text/styled.ts';
import { LineBuffer } from '../../util/lines.ts';
import { mask } from '../../util/secrets.ts';
import { shorten } from '../../util/words.ts';

const KEPT_LINES = 50_000;
const KEPT_LENGTH = 4 * 1024 * 1024;
const LINE_LENGTH = 2000;

/** Numbered lines of which only the last are kept. */
export class Feed {
  /** The number of the oldest line kept. */
  first = 0;
  #lines: (string | Line)[] = [];
  #length = 0;
  readonly #buffer = new LineBuffer();

  get end(): number {
    return this.first + this.#lines.length + (this.#buffer.rest === '' ? 0 : 1);
  }

  at(number: number): Line {
    const line = this.#lines[number - this.first] ?? this.#buffer.rest;
    if (typeof line !== 'string') return line;
    const text = shorten(mask(line), LINE_LENGTH);
    const stamp = /^\d\d:\d\d:\d\d\.\d{3} /.exec(text)?.[0];
    return stamp ? [faint(stamp), text.slice(stamp.length)] : [text];
  }

  add(lines: readonly (string | Line)[]): void {
    for (const line of lines) {
      this.#lines.push(line);
      this.#length += line.length;
    }
    let dropped = 0;
    while (this.#lines.length - dropped > KEPT_LINES || this.#length > KEPT_LENGTH) {
      this.#length -= this.#lines[dropped++]?.length ?? 0;
    }
    this.#lines.splice(0, dropped);
    this.first += dropped;
  }

  /** Takes text that may end in the middle of a line, as a prompt does. */
  write(text: string): void {
    this.add(this.#buffer.push(text));
    this.#buffer.rest = this.#buffer.rest.slice(0, LINE_LENGTH);
  }

  /** Takes in what its source has gained. */
  refresh(): void {}

  protected restart(note: Line): void {
    this.first = this.end;
    this.#lines = [note];
    this.#length = 0;
    this.#buffer.rest = '';
  }
}

/** The end of a log on disk. The dashboard keeps no log of its own, so its memory does not depend on them. */
export class FileFeed extends Feed {
  readonly file: string;
  readonly #maxBytes: number;
  #offset = 0;
  #decoder = new StringDecoder();

  constructor(file: string, maxBytes = KEPT_LENGTH / 2) {
    super();
    this.file = file;
    this.#maxBytes = maxBytes;
  }

  override refresh(): void {
    let fd: number;
    try {
      fd = openSync(this.file, 'r');
    } catch {
      // Nothing has been logged yet.
      return;
    }
    try {
      const { size } = fstatSync(fd);
      const from = Math.max(this.#offset, size - this.#maxBytes);
      if (size <= from) return;
      const buffer = Buffer.allocUnsafe(size - from);
      let data = buffer.subarray(0, readSync(fd, buffer, 0, buffer.length, from));
      const hasGap = from > this.#offset;
      this.#offset = from + data.length;
      if (hasGap) {
        data = data.subarray(data.subarray(0, -1).indexOf('\n') + 1);
        this.#decoder = new StringDecoder();
        this.restart([faint(`… earlier lines are in ${this.file}`)]);
      }
      this.write(this.#decoder.write(data));
    } finally {
      closeSync(fd);
    }
  }
}
