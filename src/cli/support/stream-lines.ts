import { setImmediate } from 'node:timers/promises';
import { OutputBuffer } from '../../variants/output-buffer.ts';

/** The capacity of a pipe. */
const CHUNK_BYTES = 64 * 1024;

/** Prints items no faster than stdout takes them, and stops when it closes. Gives how many there were. */
export async function streamLines<T>(
  items: Iterable<T>,
  print: (item: T, output: OutputBuffer) => void,
  signal: AbortSignal,
): Promise<number> {
  let count = 0;
  const output = new OutputBuffer();
  try {
    for (const item of items) {
      count++;
      print(item, output);
      if (output.length < CHUNK_BYTES) continue;
      await write(output.take(), signal);
      if (signal.aborted) break;
    }
  } finally {
    if (output.length > 0) await write(output.take(), signal);
  }
  return count;
}

async function write(bytes: Buffer, signal: AbortSignal): Promise<void> {
  await new Promise<void>((resolve) => {
    const done = () => {
      signal.removeEventListener('abort', done);
      resolve();
    };
    signal.addEventListener('abort', done);
    process.stdout.write(bytes, done);
  });
  // Writes to a file complete at once. Without a turn of the event loop, no signal would ever be seen.
  await setImmediate();
}
