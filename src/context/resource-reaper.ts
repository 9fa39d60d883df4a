import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import type { Engine } from '../engine/types.ts';
import { packagePath } from '../util/package-root.ts';
import { sweepRun } from './sweep.ts';

// A waiting shell costs next to nothing; Node starts only if the input ends without the word "done".
const WATCH = 'while read -r word; do [ "$word" = done ] && exit; set -- "$@" "$word"; done; exec "$@"';

/**
 * Answers for what one run makes in the engine. A running container ends by itself when its owner dies; the reaper,
 * a process that outlives the owner, is for the rest: containers created but not started, paused ones, and snapshots.
 */
export class ResourceReaper {
  readonly #engine: Engine;
  readonly #runId: string;
  readonly #engineDir: string | undefined;
  readonly #spared = new Set<string>();
  readonly #removals = new Set<Promise<unknown>>();
  #reaper: Socket | undefined;
  #madeAnything = false;

  constructor(engine: Engine, runId: string, engineDir: string | undefined) {
    this.#engine = engine;
    this.#runId = runId;
    this.#engineDir = engineDir;
  }

  /** To be called before anything is made. */
  guard(): void {
    if (this.#madeAnything) return;
    this.#madeAnything = true;
    const argv = [
      process.execPath,
      packagePath('dist', 'reaper.js'),
      this.#engineDir ?? '',
      this.#runId,
      ...this.#spared,
    ];
    const child = spawn('/bin/sh', ['-c', WATCH, 'labrig-reaper', ...argv], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    // Without a reaper a run still cleans up after itself, and running containers still end with it.
    child.on('error', () => {}).unref();
    this.#reaper = (child.stdin as Socket).on('error', () => {}).unref();
  }

  /** The containers of this copy of a lab may outlive the run. */
  spare(copy: string): void {
    this.#spared.add(copy);
    this.#reaper?.write(`${copy}\n`);
  }

  /** Takes over a removal that nobody waits for. Should it fail, `close` tries again. */
  inBackground(removal: Promise<unknown>): void {
    const tracked: Promise<unknown> = removal.catch(() => {}).then(() => this.#removals.delete(tracked));
    this.#removals.add(tracked);
  }

  /** Gives the names of what would not go. */
  async close(): Promise<string[]> {
    if (!this.#madeAnything) return [];
    const left = await sweepRun(this.#engine, this.#runId, this.#spared, Promise.all(this.#removals));
    this.#reaper?.end(left.length === 0 ? 'done\n' : '');
    return left;
  }
}
