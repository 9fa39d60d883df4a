export interface Schedule<Task> {
  /** In order of preference. */
  tasks: readonly Task[];
  /** What must have ended first. Any that is not among `tasks` counts as ended. */
  needs(task: Task): Iterable<Task>;
  workers: number;
  /** The last of the workers joins only after this long. */
  lastWorkerAfterMs?: number | undefined;
  run(task: Task): Promise<void>;
}

/** Runs each task once, always the first whose needs have ended. After a rejection it starts no more, and rethrows. */
export async function runSchedule<Task>(schedule: Schedule<Task>): Promise<void> {
  const { tasks, needs, lastWorkerAfterMs, run } = schedule;
  const places = new Map(tasks.map((task, place) => [task, place]));
  const unmet = new Uint32Array(tasks.length);
  const dependants = new Map<number, number[]>();
  const ready = new MinHeap();
  tasks.forEach((task, place) => {
    const needed = [...needs(task)].flatMap((need) => places.get(need) ?? []);
    for (const need of needed) {
      if (!dependants.get(need)?.push(place)) dependants.set(need, [place]);
    }
    unmet[place] = needed.length;
    if (needed.length === 0) ready.push(place);
  });

  const failures: unknown[] = [];
  let running = 0;
  let ended = 0;
  let wake = (): void => {};
  const attend = async (place: number): Promise<void> => {
    running++;
    try {
      await run(tasks[place] as Task);
    } catch (error) {
      failures.push(error);
    }
    for (const dependant of dependants.get(place) ?? []) {
      unmet[dependant] = (unmet[dependant] ?? 0) - 1;
      if (unmet[dependant] === 0) ready.push(dependant);
    }
    running--;
    ended++;
    wake();
  };
  let workers = schedule.workers - (lastWorkerAfterMs ? 1 : 0);
  const timer = setTimeout(() => {
    workers = schedule.workers;
    wake();
  }, lastWorkerAfterMs);
  for (;;) {
    while (running < workers && ready.size > 0 && failures.length === 0) void attend(ready.pop());
    if (running === 0) break;
    await new Promise<void>((resolve) => {
      wake = resolve;
    });
  }
  clearTimeout(timer);
  if (failures.length > 0) throw failures[0];
  if (ended < tasks.length) throw new Error('the tasks wait for each other');
}

class MinHeap {
  readonly #items: number[] = [];

  get size(): number {
    return this.#items.length;
  }

  push(value: number): void {
    let hole = this.#items.length;
    for (; hole > 0 && this.#at((hole - 1) >> 1) > value; hole = (hole - 1) >> 1) {
      this.#items[hole] = this.#at((hole - 1) >> 1);
    }
    this.#items[hole] = value;
  }

  pop(): number {
    const least = this.#at(0);
    const last = this.#items.pop() ?? least;
    if (this.size === 0) return least;
    let hole = 0;
    for (;;) {
      const child = 2 * hole + (this.#at(2 * hole + 2) < this.#at(2 * hole + 1) ? 2 : 1);
      if (this.#at(child) >= last) break;
      this.#items[hole] = this.#at(child);
      hole = child;
    }
    this.#items[hole] = last;
    return least;
  }

  #at(index: number): number {
    return this.#items[index] ?? Number.POSITIVE_INFINITY;
  }
}
