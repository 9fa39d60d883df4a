// When each image was last used. Images cannot be changed, and only Docker's classic store notes that one was tagged
// again, so the times are the label of an empty volume. Labels cannot change either: each writer merges the volumes
// that it finds into a new one and then removes them, so no time is lost when several write at once.
import { randomBytes } from 'node:crypto';
import { LABEL } from '../engine/labels.ts';
import type { Engine, ImageDetails } from '../engine/types.ts';

const KIND = 'last-use';
/** JSON: milliseconds by the start of an image's id. Another format would take another name. */
const TIMES_LABEL = 'labrig.last-use.v1';
const MAX_IMAGES = 5000;

type Times = Map<string, number>;

const keyOf = (id: string): string => id.replace('sha256:', '').slice(0, 16);

export async function recordUse(engine: Engine, imageIds: readonly string[], nowMs = Date.now()): Promise<void> {
  const { volumes, times } = await readVolumes(engine);
  for (const id of imageIds) times.set(keyOf(id), nowMs);
  const latest = [...times].sort(([, a], [, b]) => b - a).slice(0, MAX_IMAGES);
  const labels = { [LABEL.shared]: KIND, [TIMES_LABEL]: JSON.stringify(Object.fromEntries(latest)) };
  await engine.volumes.create(`labrig-${KIND}-${randomBytes(6).toString('hex')}`, labels);
  await Promise.allSettled(volumes.map((name) => engine.volumes.remove(name)));
}

/** Gives a function that tells an image's last use. Making or tagging it counts as one. */
export async function readLastUse(engine: Engine): Promise<(image: ImageDetails) => number> {
  const { times } = await readVolumes(engine);
  return ({ id, createdMs, taggedMs }) => Math.max(createdMs, taggedMs, times.get(keyOf(id)) ?? 0);
}

async function readVolumes(engine: Engine): Promise<{ volumes: string[]; times: Times }> {
  const found = await engine.volumes.list([TIMES_LABEL]);
  const times: Times = new Map();
  for (const [key, time] of found.flatMap(({ labels }) => parseTimes(labels[TIMES_LABEL] ?? ''))) {
    if (typeof time === 'number') times.set(key, Math.max(time, times.get(key) ?? 0));
  }
  return { volumes: found.map(({ name }) => name), times };
}

function parseTimes(text: string): [string, unknown][] {
  try {
    return Object.entries(JSON.parse(text));
  } catch {
    return [];
  }
}
