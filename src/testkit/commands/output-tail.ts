import type { Readable } from 'node:stream';
import { readOutputs } from '../../control/ask.ts';
import type { Scope } from '../scope/scope.ts';

export const MAX_OUTPUT_BYTES = 64 * 1024 * 1024;
const MAX_LOGGED_BYTES = 256 * 1024;
/** Small chunks are views that keep a whole read buffer alive, and each costs an object: they are joined now and then. */
const MAX_LOOSE_CHUNKS = 256;

/** The end of what a program printed, in bounded memory. */
export class OutputTail {
  truncated = false;
  readonly #blocks: Buffer[] = [];
  #loose: Buffer[] = [];
  #bytes = 0;
  readonly #limit: number;

  constructor(limit = MAX_OUTPUT_BYTES) {
    this.#limit = limit;
  }

  add(chunk: Buffer): void {
    this.#loose.push(chunk);
    this.#bytes += chunk.length;
    if (this.#loose.length < MAX_LOOSE_CHUNKS) return;
    const isSmall = this.#loose.some(({ length }) => length < 1024);
    this.#blocks.push(...(isSmall ? [Buffer.concat(this.#loose)] : this.#loose));
    this.#loose = [];
    while (this.#blocks[0] && this.#bytes - this.#blocks[0].length >= this.#limit) {
      this.#bytes -= this.#blocks[0].length;
      this.#blocks.shift();
      this.truncated = true;
    }
  }

  /** Its last `maxBytes`. */
  text(maxBytes = this.#limit): string {
    const all = [...this.#blocks, ...this.#loose];
    let first = all.length;
    for (let bytes = 0; first > 0 && bytes < maxBytes; bytes += all[first]?.length ?? 0) first--;
    if (this.#bytes > this.#limit) this.truncated = true;
    return Buffer.concat(all.slice(first)).subarray(-maxBytes).toString();
  }
}

export interface Captured {
  stdout: OutputTail;
  stderr: OutputTail;
  /** Resolves once both outputs have ended. */
  ended: Promise<unknown>;
}

/** Keeps a program's outputs, and copies the start of each to the log of `echo.scope`. */
export function captureOutput(
  program: { stdout: Readable; stderr: Readable },
  echo?: { scope: Scope; name: string },
): Captured {
  const tails = { stdout: new OutputTail(), stderr: new OutputTail() };
  const ended = readOutputs(program, (source, chunk) => tails[source].add(chunk));
  if (echo) {
    echoToLog(program.stdout, echo.scope, `${echo.name}| `);
    echoToLog(program.stderr, echo.scope, `${echo.name}! `);
  }
  return { ...tails, ended };
}

export function textsOf(
  { stdout, stderr }: Pick<Captured, 'stdout' | 'stderr'>,
  maxBytes?: number,
): { stdout: string; stderr: string; truncated?: true } {
  const texts = { stdout: stdout.text(maxBytes), stderr: stderr.text(maxBytes) };
  return stdout.truncated || stderr.truncated ? { ...texts, truncated: true } : texts;
}

function echoToLog(output: Readable, scope: Scope, prefix: string): void {
  let log: ReturnType<Scope['output']> | undefined;
  let bytes = 0;
  output.on('data', (chunk: Buffer) => {
    log ??= scope.output('log', prefix);
    if (bytes < MAX_LOGGED_BYTES) log.write(chunk.subarray(0, MAX_LOGGED_BYTES - bytes));
    bytes += chunk.length;
  });
  output.once('end', () => {
    if (bytes > MAX_LOGGED_BYTES) log?.write(`\n[${bytes - MAX_LOGGED_BYTES} more bytes are not in the log]`);
    log?.end();
  });
}
