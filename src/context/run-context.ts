import { randomBytes } from 'node:crypto';
import { connectEngine } from '../engine/connect.ts';
import type { Engine } from '../engine/types.ts';
import { createImageStore } from '../images/store.ts';
import type { ImagePool, ImageStore } from '../images/types.ts';
import type { Emit } from '../model/events.ts';
import type { Settings } from '../settings/types.ts';
import { ResourceReaper } from './resource-reaper.ts';

export interface RunContextOptions {
  settings: Pick<Settings, 'pull' | 'accelerator' | 'engineDir'> & Partial<Pick<Settings, 'reset'>>;
  emit: Emit;
  signal: AbortSignal;
  pool?: ((engine: Engine) => ImagePool) | undefined;
}

export async function openRunContext({ settings, emit, signal, pool }: RunContextOptions): Promise<RunContext> {
  const engine = await connectEngine({
    engineDir: settings.engineDir,
    signal,
    onNotice: (text) => emit({ type: 'notice', level: 'info', text }),
  });
  const runId = randomBytes(6).toString('hex');
  const reaper = new ResourceReaper(engine, runId, settings.engineDir);
  const made = new Map<string, Promise<unknown>>();
  const images = createImageStore({ engine, emit, signal, pull: settings.pull, pool: pool?.(engine) });
  return {
    engine,
    images,
    runId,
    emit,
    signal,
    accelerator: settings.accelerator,
    reset: settings.reset ?? 'auto',
    reaper,
    once<T>(key: string, make: () => Promise<T>): Promise<T> {
      if (!made.has(key)) {
        const making = make();
        made.set(key, making);
        making.catch(() => made.delete(key));
      }
      return made.get(key) as Promise<T>;
    },
    async close() {
      const [left] = await Promise.all([reaper.close(), images.markUsed()]);
      engine.close();
      return left;
    },
  };
}

/** What one `lab` process shares among its labs. */
export interface RunContext {
  readonly engine: Engine;
  readonly images: ImageStore;
  /** The value of the label `labrig.run`. */
  readonly runId: string;
  readonly emit: Emit;
  /** Aborts set-up work. Clean-up does not heed it. */
  readonly signal: AbortSignal;
  readonly accelerator: 'auto' | 'kvm' | 'tcg';
  readonly reset: Settings['reset'];
  readonly reaper: ResourceReaper;
  /** Calls `make` once for each key, unless it fails. */
  once<T>(key: string, make: () => Promise<T>): Promise<T>;
  /** Removes whatever the run still has in the engine, and gives the names of what would not go. */
  close(): Promise<string[]>;
}

export async function closeRunContext(context: RunContext): Promise<void> {
  const left = await context.close().catch(() => []);
  if (left.length === 0) return;
  const text = `these could not be removed from the engine: ${left.join(', ')}`;
  context.emit({ type: 'notice', level: 'warning', text, remedy: '`lab ps` shows them, and `lab down` tries again.' });
}
