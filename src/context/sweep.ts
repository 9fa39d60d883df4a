import { LABEL, type Labels } from '../engine/labels.ts';
import type { Engine } from '../engine/types.ts';
import { messageOf } from '../util/errors.ts';
import { within } from '../util/waiting.ts';

const SWEEP_TIMEOUT_MS = 120_000;

/** Removes the containers, volumes and snapshots of one run, once `underWay` has settled. Gives the names of what is left. */
export async function sweepRun(
  engine: Engine,
  runId: string,
  sparedCopies: ReadonlySet<string>,
  underWay?: Promise<unknown>,
): Promise<string[]> {
  const ofRun = `${LABEL.run}=${runId}`;
  const left = new Set<string>();
  const attempt = async (name: string, removal: Promise<unknown>): Promise<void> => {
    left.add(name);
    if ((await removal.catch(() => 'failed')) !== 'failed') left.delete(name);
  };
  const goes = ({ labels }: { labels: Labels }): boolean => !sparedCopies.has(labels[LABEL.copy] ?? '');
  const sweep = async (): Promise<void> => {
    await underWay;
    const [containers, volumes, snapshots] = await Promise.all([
      engine.containers.list([ofRun]),
      engine.volumes.list([ofRun]),
      engine.images.list([ofRun, `${LABEL.shared}=snapshot`]),
    ]);
    await Promise.all(containers.filter(goes).map(({ id, name }) => attempt(name, engine.containers.get(id).remove())));
    for (const { name } of volumes.filter(goes)) await attempt(name, engine.volumes.remove(name));
    // Newest first, as one may be built on another.
    for (const { id, tags } of snapshots.sort((a, b) => b.createdMs - a.createdMs)) {
      await attempt(tags[0] ?? id, engine.images.remove(tags[0] ?? id));
    }
  };
  try {
    await within(sweep(), { timeoutMs: SWEEP_TIMEOUT_MS, onTimeout: () => new Error('the engine did not answer') });
  } catch (error) {
    left.add(`whatever carries the label ${ofRun} (${messageOf(error)})`);
  }
  return [...left];
}
