import { type Agent, type Channel, open } from '../control/channel.ts';
import { readOutput } from '../control/programs.ts';
import { END_OF_LOG } from '../control/requests.ts';
import type { LogSource } from './console.ts';

/** For each of a machine's logs. */
const KEPT_BYTES = 256 * 1024;
const KEPT_CHUNKS = 4096;
const LAST_WORDS_BYTES = 4000;
/** Of cgroup v2 and v1. */
const MEMORY_EVENTS = ['/sys/fs/cgroup/memory.events', '/sys/fs/cgroup/memory/memory.oom_control'];
const READ_TIMEOUT_MS = 2000;

/** The end of a log, with the time at which each piece arrived. */
export class LogTail {
  readonly chunks: { time: number; data: Buffer }[] = [];
  /** What arrived, whether or not it is still kept. */
  receivedBytes = 0;
  keptBytes = 0;
  /** What is being followed, and how much had arrived before. */
  current: { source: LogSource; channel: Channel; receivedBefore: number } | undefined;

  follow(source: LogSource): void {
    const { current } = this;
    if (
      current?.source.agent === source.agent &&
      current.source.from === source.from &&
      !current.channel.stdout.readableEnded
    )
      return;
    current?.channel.cancel();
    const channel = open(source.agent, { op: 'log', follow: true, from: source.from });
    channel.stdout.on('data', (data: Buffer) => this.#add(data));
    this.current = { source, channel, receivedBefore: this.receivedBytes };
  }

  #add(data: Buffer): void {
    // A copy, since a small piece would keep a whole read buffer alive.
    this.chunks.push({ time: Date.now(), data: Buffer.from(data) });
    this.receivedBytes += data.length;
    this.keptBytes += data.length;
    while (this.keptBytes > KEPT_BYTES || this.chunks.length > KEPT_CHUNKS)
      this.keptBytes -= this.chunks.shift()?.data.length ?? 0;
  }
}

export interface RecordedBoot {
  /** The machine's own agent, and that of the engine's container around it. */
  agent: Agent;
  outerAgent: Agent;
  /** Where a VM's console starts in the log of `outerAgent`. */
  consoleOffset?: number | undefined;
  /** It came with its memory, and so with a log of what happened before. */
  warm: boolean;
}

/**
 * Keeps what a machine has printed since its last clean start, through reboots. It is kept here, because the log of a
 * machine that is dead or hung can no longer be read. A quiet machine costs one request for each boot.
 */
export class Recorder {
  logs = { output: new LogTail(), console: new LogTail() };
  #boot: RecordedBoot | undefined;
  /** For a machine of a detached lab, which is only connected to when someone needs it. */
  #waiting = false;
  #killsBefore: Promise<number | undefined> | undefined;

  /** Before a clean start. */
  clear(): void {
    for (const log of Object.values(this.logs)) log.current?.channel.cancel();
    this.logs = { output: new LogTail(), console: new LogTail() };
    this.#killsBefore = undefined;
  }

  /** Only a machine with a memory limit is likely to run out, so no other pays for counting. */
  follow(boot: RecordedBoot, hasMemoryLimit: boolean): void {
    const { agent, outerAgent, consoleOffset, warm } = boot;
    this.#boot = boot;
    this.#waiting = false;
    this.logs.output.current?.channel.cancel();
    this.logs.output.current = undefined;
    this.logs.output.follow({ agent, from: warm ? END_OF_LOG : 0 });
    if (consoleOffset !== undefined) this.logs.console.follow({ agent: outerAgent, from: consoleOffset });
    if (hasMemoryLimit) this.#killsBefore ??= countKills(outerAgent);
  }

  /** Follows a running machine from the next `resume` on. */
  followLater({ agent, outerAgent, consoleOffset }: Omit<RecordedBoot, 'warm'>): void {
    this.#boot = { agent, outerAgent, consoleOffset: consoleOffset === undefined ? undefined : END_OF_LOG, warm: true };
    this.#waiting = true;
  }

  resume(): void {
    if (this.#boot && this.#waiting) this.follow(this.#boot, true);
  }

  /** The end of what its programs printed, for a machine that can no longer be asked. */
  lastWords(): string {
    const bytes = Buffer.concat(this.logs.output.chunks.map(({ data }) => data));
    return bytes.subarray(-LAST_WORDS_BYTES).toString().trimEnd();
  }

  /** How many of the container's processes the kernel has killed for lack of memory since it was last asked. */
  async takeKills(): Promise<number> {
    const before = (await this.#killsBefore) ?? 0;
    const now = (this.#boot && (await countKills(this.#boot.outerAgent))) ?? before;
    this.#killsBefore = Promise.resolve(now);
    // A lower count is that of a new container.
    return now < before ? now : now - before;
  }
}

/** The count belongs to the engine's container, which outlasts a test. */
async function countKills(agent: Agent): Promise<number | undefined> {
  const read = (path: string) => readOutput(agent, { op: 'read', path }, READ_TIMEOUT_MS).catch(() => '');
  const count = /^oom_kill (\d+)$/m.exec((await Promise.all(MEMORY_EVENTS.map(read))).join('\n'))?.[1];
  return count === undefined ? undefined : Number(count);
}
