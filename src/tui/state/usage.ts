import type { Controls } from '../../runner/controls.ts';

export interface Usage {
  /** Of one core. Absent until there are two samples. */
  cpuPercent?: number;
  memoryBytes: number;
}

/** Turns the counters of one copy's machines into rates. */
export class UsageMeter {
  #copy: string | undefined;
  #samples = new Map<string, Usage & { cpuNs: number; time: number }>();
  #isAsking = false;

  of(copy: string | undefined, machine: string): Usage | undefined {
    return copy === this.#copy ? this.#samples.get(machine) : undefined;
  }

  async sample(controls: Pick<Controls, 'usage'>, copy: string): Promise<void> {
    if (this.#isAsking) return;
    this.#isAsking = true;
    // Machines come and go between tests, so a failed sample is routine.
    const counters = await controls.usage(copy).catch(() => ({}));
    this.#isAsking = false;
    const time = performance.now();
    const earlier = copy === this.#copy ? this.#samples : undefined;
    this.#copy = copy;
    this.#samples = new Map();
    for (const [machine, now] of Object.entries(counters)) {
      const last = earlier?.get(machine);
      // A counter that went back belongs to a new container.
      const isComparable = last !== undefined && now.cpuNs >= last.cpuNs && time > last.time;
      const cpuPercent = isComparable ? (now.cpuNs - last.cpuNs) / 1e4 / (time - last.time) : undefined;
      this.#samples.set(machine, { ...now, time, cpuPercent });
    }
  }
}
