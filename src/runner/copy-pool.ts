import type { RunningLab } from '../lab/types.ts';

export interface Death {
  machine: string;
  message: string;
  console: string;
}

/** One running copy of the lab, and what has become of it. */
export class PooledCopy {
  readonly lab: RunningLab;
  /** The first machine, or switch, that stopped unasked. */
  death: Death | undefined;
  /** False once nothing more should be brought up on it. */
  reusable = true;
  holders = 0;

  constructor(lab: RunningLab) {
    this.lab = lab;
    lab.onDeath((death) => {
      this.death ??= death;
      this.reusable = false;
    });
  }
}

/** Hands out copies of a lab, and uses them again: a copy keeps its switch and its VMs' containers. */
export class CopyPool {
  readonly #open: () => Promise<RunningLab>;
  readonly #live = new Set<PooledCopy>();
  readonly #closing = new Set<Promise<void>>();
  #idle: PooledCopy[] = [];
  #opening: Promise<PooledCopy> | undefined;
  #maxIdle = Number.POSITIVE_INFINITY;

  constructor(open: () => Promise<RunningLab>) {
    this.#open = open;
  }

  /** Oldest first. */
  get live(): PooledCopy[] {
    return [...this.#live];
  }

  /** Starts the first copy while other set-up goes on. */
  openAhead(): void {
    if (this.#live.size > 0) return;
    this.#opening ??= this.#add();
    this.#opening.catch(() => {});
  }

  /** The caller is its only holder, and must `release` it. */
  async take(): Promise<PooledCopy> {
    const spoiled = this.#idle.filter((copy) => !copy.reusable);
    for (const copy of spoiled) this.#remove(copy);
    const opening = this.#opening;
    this.#opening = undefined;
    const copy = opening ? await opening : (this.#idle.pop() ?? (await this.#add()));
    this.hold(copy);
    return copy;
  }

  /** Keeps a copy as it is until a matching `release`. */
  hold(copy: PooledCopy): void {
    copy.holders++;
    this.#idle = this.#idle.filter((other) => other !== copy);
  }

  release(copy: PooledCopy): void {
    if (--copy.holders > 0 || !this.#live.has(copy)) return;
    if (copy.reusable) this.#idle.push(copy);
    else this.#remove(copy);
    this.keepIdle(this.#maxIdle);
  }

  /** From now on, idle copies beyond the latest `count` are removed, in the background. */
  keepIdle(count: number): void {
    this.#maxIdle = count;
    for (const copy of this.#idle.slice(0, Math.max(0, this.#idle.length - count))) this.#remove(copy);
  }

  async close(): Promise<void> {
    await this.#opening?.catch(() => {});
    for (const copy of this.live) this.#remove(copy);
    await Promise.all(this.#closing);
  }

  async #add(): Promise<PooledCopy> {
    const copy = new PooledCopy(await this.#open());
    this.#live.add(copy);
    return copy;
  }

  #remove(copy: PooledCopy): void {
    this.#live.delete(copy);
    this.#idle = this.#idle.filter((other) => other !== copy);
    const closing = copy.lab.close().finally(() => this.#closing.delete(closing));
    this.#closing.add(closing);
  }
}
