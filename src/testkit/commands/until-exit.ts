import { PassThrough, type Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** More than a socket pair holds. A background child that writes without a pause must not keep its parent alive. */
const MAX_LAST_BYTES = 8 * 1024 * 1024;

/** What a process wrote before it ended. A background child may hold the pipe open, so its end cannot be waited for. */
export function untilExit(pipe: Readable, exited: Promise<unknown>): { output: Readable; ended: Promise<void> } {
  const output = new PassThrough();
  pipe.pipe(output, { end: false });
  const drain = async (): Promise<void> => {
    let bytes = 0;
    const take = (chunk: Buffer): void => {
      bytes += chunk.length;
      output.write(chunk);
    };
    pipe.unpipe(output).on('data', take).resume();
    // Two turns of the event loop have a poll of the pipe between them.
    for (let before = -1; bytes > before && bytes < MAX_LAST_BYTES && !pipe.readableEnded; ) {
      before = bytes;
      await nextTurn();
      await nextTurn();
    }
    pipe.off('data', take).resume();
    output.end();
  };
  return { output, ended: exited.then(drain, drain) };
}
