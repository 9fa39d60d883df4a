export interface Permit {
  granted: Promise<void>;
  /** Gives up the permit, or the place in the queue. */
  end(): void;
}

/** Lets `size` holders in at a time, in the order in which they asked. Asking early keeps the order while preparing. */
export function createSemaphore(size: number): () => Permit {
  const queue: (() => void)[] = [];
  const admit = (): void => {
    for (const grant of queue.slice(0, size)) grant();
  };
  return () => {
    let grant = (): void => {};
    const granted = new Promise<void>((resolve) => {
      grant = resolve;
    });
    queue.push(grant);
    admit();
    const end = (): void => {
      if (queue.includes(grant)) queue.splice(queue.indexOf(grant), 1);
      admit();
    };
    return { granted, end };
  };
}
