import { randomBytes } from 'node:crypto';
import type { RunContext } from '../../context/run-context.ts';
import { LABEL } from '../../engine/labels.ts';
import { poll } from '../../util/waiting.ts';

const REMOVAL_TIMEOUT_MS = 120_000;

/** The engine's volumes behind a lab's `volumes`, for one test. */
export class SharedVolumes {
  /** Those that already hold a state's files. */
  readonly restored = new Set<string>();

  readonly #context: RunContext;
  readonly #copy: string;
  readonly #made = new Map<string, string>();
  #queue: Promise<unknown> = Promise.resolve();

  constructor(context: RunContext, copy: string) {
    this.#context = context;
    this.#copy = copy;
  }

  /**
   * Calls `start` with the engine's name for each volume, by path. Machines take turns, since the first to mount a
   * volume fills it with what its image has there.
   */
  mount<T>(volumes: Record<string, string>, start: (mounts: Record<string, string>) => Promise<T>): Promise<T> {
    if (Object.keys(volumes).length === 0) return start({});
    const started = this.#queue.then(async () => {
      const mounts: Record<string, string> = {};
      for (const [path, name] of Object.entries(volumes))
        mounts[path] = this.#made.get(name) ?? (await this.#make(name));
      return start(mounts);
    });
    this.#queue = started.catch(() => {});
    return started;
  }

  /** Waits until the containers that mount them are gone. */
  async remove(): Promise<void> {
    await this.#queue;
    for (const volume of this.#made.values()) {
      await poll(async () => (await this.#context.engine.volumes.remove(volume)) !== 'in-use' || undefined, {
        timeoutMs: REMOVAL_TIMEOUT_MS,
        onTimeout: () => new Error(`the volume ${volume} is still in use`),
      });
    }
  }

  async #make(name: string): Promise<string> {
    const { engine, reaper, runId } = this.#context;
    const volume = `labrig-${this.#copy}-${name}-${randomBytes(4).toString('hex')}`;
    reaper.guard();
    await engine.volumes.create(volume, { [LABEL.run]: runId, [LABEL.copy]: this.#copy });
    this.#made.set(name, volume);
    return volume;
  }
}
