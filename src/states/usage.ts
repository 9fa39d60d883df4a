import { LABEL } from '../engine/labels.ts';
import type { Engine } from '../engine/types.ts';
import { readLastUse } from '../images/last-use.ts';
import { listLabs } from '../lab/inventory.ts';
import { STATE_FORMAT } from './key.ts';
import { listStates, type StoredState, stateTag } from './store.ts';

/** A stored state with what it costs and who needs it. */
export interface StateUsage extends StoredState {
  parent?: StateUsage | undefined;
  /** Without what it shares with the image that it was made from. */
  bytes: number;
  lastUsedMs: number;
  /** A machine runs from it, or a job of its lab is under way and may restore it at any moment. */
  inUse: boolean;
}

export async function readStateUsage(engine: Engine): Promise<StateUsage[]> {
  const [stored, containers, labs, lastUseOf] = await Promise.all([
    listStates(engine),
    engine.containers.list([LABEL.lab]),
    listLabs(engine),
    readLastUse(engine),
  ]);
  const usedImages = new Set(containers.map((container) => container.imageId));
  // Only `lab up --detach` leaves a note. Any other copy may belong to a job.
  const busyLabs = new Set(labs.filter(({ note }) => note.content === undefined).map(({ name }) => name));
  const measure = async (state: StoredState): Promise<StateUsage> => {
    const { id, createdMs } = state.image;
    // Not the size in the list, which the containerd image store counts differently from that of the base.
    const image = await engine.images.inspect(id);
    const bytes = Math.max(0, (image?.sizeBytes ?? 0) - (state.baseBytes ?? 0));
    const inUse = usedImages.has(id) || busyLabs.has(state.lab);
    return { ...state, bytes, lastUsedMs: image ? lastUseOf(image) : createdMs, inUse };
  };
  const usages: StateUsage[] = [];
  for (const state of stored) usages.push(await measure(state));
  const byKey = new Map(usages.filter((state) => state.current).map((state) => [state.key, state]));
  for (const state of usages) state.parent = state.parentKey === undefined ? undefined : byKey.get(state.parentKey);
  // A state holds the layers of those built on it, so their use is its use too.
  for (const state of usages) {
    for (let parent = state.parent; parent; parent = parent.parent) {
      parent.inUse ||= state.inUse;
      parent.lastUsedMs = Math.max(parent.lastUsedMs, state.lastUsedMs);
    }
  }
  return usages;
}

export interface PruneLimits {
  /** States last used before this time go. */
  usedSinceMs?: number | undefined;
  /** Then the least recently used go, until the rest fit. */
  maxBytes?: number | undefined;
}

/** What no run can load always goes; what is in use never does. Children come before their parents. */
export function choosePrunable(usages: readonly StateUsage[], limits: PruneLimits): StateUsage[] {
  const { usedSinceMs = 0, maxBytes = Number.POSITIVE_INFINITY } = limits;
  const oldestFirst = childrenFirst(usages).sort((a, b) => a.lastUsedMs - b.lastUsedMs);
  const free = oldestFirst.filter((state) => !state.inUse);
  const chosen = new Set(free.filter((s) => !s.current || s.format < STATE_FORMAT || s.lastUsedMs < usedSinceMs));
  let bytes = totalBytes(usages) - totalBytes([...chosen]);
  for (const state of free) {
    if ((bytes <= maxBytes && maxBytes > 0) || chosen.has(state)) continue;
    chosen.add(state);
    bytes -= state.bytes;
  }
  return childrenFirst([...chosen]);
}

export function childrenFirst(states: readonly StateUsage[]): StateUsage[] {
  const depthOf = ({ parent }: StateUsage): number => (parent ? 1 + depthOf(parent) : 0);
  return states.toSorted((a, b) => depthOf(b) - depthOf(a));
}

export function totalBytes(states: readonly StateUsage[]): number {
  return states.reduce((sum, state) => sum + state.bytes, 0);
}

/** False if the engine finds it in use. */
export async function removeState(engine: Engine, state: StoredState): Promise<boolean> {
  return (await engine.images.remove(state.current ? stateTag(state.key) : state.image.id)) !== 'in-use';
}
