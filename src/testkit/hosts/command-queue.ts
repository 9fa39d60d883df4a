import { randomUUID } from 'node:crypto';
import { PassThrough, Writable } from 'node:stream';
import { quote } from '../commands/command.ts';
import type { HostProcess } from './host.ts';

/** One line of the journal that images/stream/spool.sh keeps. */
export interface Entry {
  kind: string;
  job: number;
  detail: number;
  data: Buffer;
}

interface QueuedCommand {
  stdout: PassThrough;
  stderr: PassThrough;
  status?: number;
  onPid(pid: number): void;
  onEnd(end: number | Error): void;
}

const INPUT_BATCH_BYTES = 1024 * 1024;
/** An order that is cut off is sent again whole, so a poor connection needs small ones to get anywhere. */
const PIECE_BYTES = 64 * 1024;
const FILES_PER_REMOVAL = 32;

/**
 * Our side of one folder on an SSH host. It outlasts connections: orders are kept until the host has done them, and
 * journal entries are counted, so that neither is lost or repeated.
 */
export class CommandQueue {
  readonly name = `labrig-stream-${randomUUID()}`;
  /** Whether the folder has been made. */
  created = false;
  entriesSeen = 0;

  readonly #endMark = randomUUID();
  readonly #jobs = new Map<number, QueuedCommand>();
  readonly #orders = new Map<number, { text: string; onDone?: (() => void) | undefined }>();
  #lastOrder = 0;
  #lastJob = 0;
  #readFiles: string[] = [];
  #send: ((text: string) => void) | undefined;

  /** From now on orders go to `send`, starting with those after the last that the host has done. */
  connect(send: (text: string) => void, lastDone: number): void {
    this.#done(lastDone);
    this.#send = send;
    for (const { text } of this.#orders.values()) send(text);
  }

  disconnect(): void {
    this.#send = undefined;
  }

  start(script: string): HostProcess {
    const id = ++this.#lastJob;
    const job: QueuedCommand = { stdout: new PassThrough(), stderr: new PassThrough(), onPid() {}, onEnd() {} };
    const pid = new Promise<number>((resolve) => {
      job.onPid = resolve;
    });
    const exit = new Promise<number>((resolve, reject) => {
      job.onEnd = (end) => (end instanceof Error ? reject(end) : resolve(end));
    });
    this.#jobs.set(id, job);
    this.#order(`start ${id} ${this.#endMark} ${quote(script)}`);
    const kill = (signal: string): void => {
      void pid.then((leader) => this.#order(`kill -${quote(signal.replace(/^SIG/, ''))} -${leader}`));
    };
    return { stdin: this.#input(id), stdout: job.stdout, stderr: job.stderr, pid, exit, kill };
  }

  receive({ kind, job: id, detail, data }: Entry): void {
    this.entriesSeen++;
    if (kind === 'done') this.#done(detail);
    if (kind === 'stdout' || kind === 'stderr') this.#discard(`${id}.${kind}.${detail}`);
    const job = this.#jobs.get(id);
    if (!job) return;
    if (kind === 'pid') job.onPid(detail);
    else if (kind === 'exit') job.status = detail;
    else if (kind === 'refused') this.#end(id, job, new Error('cannot write to the temporary folder of the host'));
    else if ((kind === 'stdout' || kind === 'stderr') && !job[kind].writableEnded) {
      const end = data.indexOf(this.#endMark);
      if (end < 0) job[kind].write(data);
      else job[kind].end(data.subarray(0, end));
    }
    if (job.status !== undefined && job.stdout.writableEnded && job.stderr.writableEnded)
      this.#end(id, job, job.status);
  }

  /** Gives up on all that is running. */
  abandon(error: Error): void {
    this.disconnect();
    for (const [id, job] of this.#jobs) this.#end(id, job, error);
    this.#done(this.#lastOrder);
  }

  #input(id: number): Writable {
    let piece = 0;
    return new Writable({
      highWaterMark: INPUT_BATCH_BYTES,
      writev: (chunks, done) => {
        if (!this.#jobs.has(id)) return done();
        const data = Buffer.concat(chunks.map(({ chunk }) => chunk));
        if (data.length === 0) return done();
        for (let start = 0; start < data.length; start += PIECE_BYTES) {
          const end = start + PIECE_BYTES;
          const base64 = data.subarray(start, end).toString('base64');
          this.#order(`feed ${id} ${++piece} <<'.'\n${base64}\n.`, end >= data.length ? done : undefined);
        }
      },
      final: (done) => {
        if (this.#jobs.has(id)) this.#order(`feed ${id} end`);
        done();
      },
    });
  }

  #order(command: string, onDone?: () => void): void {
    // The braces keep the shell from running an order of which only a part arrived.
    const text = `{ order ${++this.#lastOrder} ${command}\n}\n`;
    this.#orders.set(this.#lastOrder, { text, onDone });
    this.#send?.(text);
  }

  #done(last: number): void {
    for (const [number, { onDone }] of this.#orders) {
      if (number > last) return;
      this.#orders.delete(number);
      onDone?.();
    }
  }

  #discard(file: string): void {
    if (this.#readFiles.push(`"$dir"/${file}`) < FILES_PER_REMOVAL) return;
    this.#order(`rm -f ${this.#readFiles.join(' ')}`);
    this.#readFiles = [];
  }

  #end(id: number, job: QueuedCommand, end: number | Error): void {
    this.#jobs.delete(id);
    job.stdout.end();
    job.stderr.end();
    job.onEnd(end);
    this.#discard(`${id}.*`);
  }
}
