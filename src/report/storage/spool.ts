import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Writable } from 'node:stream';
import { messageOf, SetupError } from '../../util/errors.ts';

const MEMORY_BYTES = 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;
const GRACE_MS = 2000;

/**
 * Writes to a stream whose reader may be slow, stopped or gone. What the reader has not taken waits in a nameless
 * temporary file, so that nothing is lost, memory stays flat, and time-outs and signals are never held up.
 */
export class Spool {
  readonly #out: Writable;
  #backlog: { fd: number; written: number; read: number } | undefined;
  #unconfirmed = 0;
  #isGone = false;
  #failure: Error | undefined;
  #onProgress: () => void = () => {};

  constructor(out: Writable) {
    this.#out = out;
    // The error also reaches the callback of each write.
    out.on('error', () => {});
  }

  write(text: string): void {
    if (this.#isGone || this.#failure || text === '') return;
    if (!this.#backlog && this.#out.writableLength < MEMORY_BYTES) this.#send(text);
    else this.#guard(() => this.#postpone(Buffer.from(text)));
  }

  /** Resolves when the reader has everything or has gone. Once `signal` has aborted, it gets only a moment more. */
  async drain(signal?: AbortSignal): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    let hurry = (): void => {};
    await new Promise<void>((resolve) => {
      hurry = () => {
        timer = setTimeout(resolve, GRACE_MS);
      };
      if (signal?.aborted) hurry();
      signal?.addEventListener('abort', hurry);
      this.#onProgress = () => {
        if (this.#unconfirmed === 0 || this.#isGone) resolve();
      };
      this.#onProgress();
    });
    clearTimeout(timer);
    signal?.removeEventListener('abort', hurry);
    if (this.#failure) throw this.#failure;
  }

  #send(data: string | Buffer): void {
    this.#unconfirmed++;
    this.#out.write(data, this.#onWritten);
  }

  readonly #onWritten = (error?: Error | null): void => {
    this.#unconfirmed--;
    if (error) this.#isGone = true;
    if (this.#unconfirmed === 0) this.#guard(() => this.#sendBacklog());
    this.#onProgress();
  };

  #postpone(data: Buffer): void {
    if (!this.#backlog) {
      const file = join(tmpdir(), `labrig-${randomUUID()}`);
      this.#backlog = { fd: openSync(file, 'wx+', 0o600), written: 0, read: 0 };
      unlinkSync(file);
    }
    const backlog = this.#backlog;
    for (let done = 0; done < data.length; ) {
      done += writeSync(backlog.fd, data, done, data.length - done, backlog.written + done);
    }
    backlog.written += data.length;
  }

  #sendBacklog(): void {
    const backlog = this.#backlog;
    if (!backlog) return;
    if (this.#isGone || backlog.read === backlog.written) {
      this.#backlog = undefined;
      closeSync(backlog.fd);
      return;
    }
    const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, backlog.written - backlog.read));
    const length = readSync(backlog.fd, chunk, 0, chunk.length, backlog.read);
    backlog.read += length;
    this.#send(chunk.subarray(0, length));
  }

  #guard(action: () => void): void {
    try {
      action();
    } catch (cause) {
      this.#failure ??= new SetupError(`output is incomplete: it was read too slowly, and ${messageOf(cause)}`, {
        remedy: `Make room in ${tmpdir()}, or read events.jsonl in the results folder.`,
        cause,
      });
    }
  }
}
