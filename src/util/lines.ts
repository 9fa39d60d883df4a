import type { Readable } from 'node:stream';
import { Writable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';

/** A longer line is broken, so that output without line ends cannot pile up. */
const MAX_LINE_CHARS = 256 * 1024;

export interface LineSplitter {
  write(chunk: string | Uint8Array): void;
  /** Hands over an unfinished last line. */
  flush(): void;
}

/** Calls `onLines` with one or more whole lines, without the last line end. */
export function lineSplitter(onLines: (text: string) => void): LineSplitter {
  const decoder = new StringDecoder('utf8');
  let held = '';
  const release = (): void => {
    const text = held;
    held = '';
    onLines(text);
  };
  return {
    write(chunk) {
      const text = typeof chunk === 'string' ? chunk : decoder.write(chunk);
      for (let start = 0; start < text.length; start += MAX_LINE_CHARS) {
        const piece = text.slice(start, start + MAX_LINE_CHARS);
        const end = piece.lastIndexOf('\n');
        if (end >= 0) {
          held += piece.slice(0, end);
          release();
        }
        held += piece.slice(end + 1);
        if (held.length > MAX_LINE_CHARS) release();
      }
    },
    flush() {
      held += decoder.end();
      if (held) release();
    },
  };
}

export function lineSink(onLines: (text: string) => void): Writable {
  const lines = lineSplitter(onLines);
  return new Writable({
    write(chunk: Buffer, _encoding, done) {
      lines.write(chunk);
      done();
    },
    final(done) {
      lines.flush();
      done();
    },
  });
}

/**
 * Takes text piece by piece, and gives the lines that each piece completes. Only "\n" ends a line: readline also
 * splits at U+2028, which JSON leaves unescaped.
 */
export class LineBuffer {
  /** The line that is not complete yet. */
  rest = '';

  push(text: string): string[] {
    const lines = text.split('\n');
    lines[0] = this.rest + lines[0];
    this.rest = lines.pop() ?? '';
    return lines;
  }
}

/** Drops a last line that a broken connection cut short. */
export function onLines(stream: Readable, handle: (line: string) => void): void {
  const buffer = new LineBuffer();
  stream.setEncoding('utf8').on('data', (text: string) => {
    for (const line of buffer.push(text)) handle(line);
  });
}
