import * as v from 'valibot';
import type { Labels } from '../engine/labels.ts';
import { LABEL } from '../engine/labels.ts';
import type { Engine, ImageSummary } from '../engine/types.ts';
import { concealParts, differences, STATE_FORMAT } from './key.ts';

const RECORD_LABEL = 'labrig.state';

const RecordSchema = v.object({
  format: v.number(),
  key: v.string(),
  lab: v.string(),
  name: v.string(),
  machine: v.string(),
  kind: v.string(),
  parentKey: v.optional(v.string()),
  /** The size of the image that it was made from, whose layers it shares. */
  baseBytes: v.optional(v.number()),
  parts: v.record(v.string(), v.string()),
});

/** What a state's image says about itself. */
export type StateRecord = v.InferOutput<typeof RecordSchema>;

export interface StoredState extends StateRecord {
  image: ImageSummary;
  /** False for an image whose tag has passed to a later build. */
  current: boolean;
}

export function stateTag(key: string): string {
  return `labrig/state:${key}`;
}

export function stateLabels(record: StateRecord): Labels {
  return { [LABEL.shared]: 'state', [RECORD_LABEL]: JSON.stringify({ ...record, parts: concealParts(record.parts) }) };
}

function readRecord(image: ImageSummary): StoredState | undefined {
  try {
    const record = v.parse(RecordSchema, JSON.parse(image.labels[RECORD_LABEL] ?? ''));
    return { ...record, image, current: image.tags.includes(stateTag(record.key)) };
  } catch {
    return undefined;
  }
}

/** The id of a state's image, if the engine has it in this format. */
export async function findState(engine: Engine, key: string): Promise<string | undefined> {
  const image = await engine.images.inspect(stateTag(key));
  const stored = image && readRecord(image);
  return stored?.format === STATE_FORMAT && stored.key === key ? stored.image.id : undefined;
}

/** Newest first. */
export async function listStates(engine: Engine): Promise<StoredState[]> {
  const images = await engine.images.list([`${LABEL.shared}=state`]);
  return images.flatMap((image) => readRecord(image) ?? []).sort((a, b) => b.image.createdMs - a.image.createdMs);
}

/** The states built on any of these keys, however far up, children before their parents. */
export function descendantsOf<T extends StateRecord>(keys: Iterable<string>, stored: readonly T[]): T[] {
  const parents = new Set(keys);
  const found: T[] = [];
  for (const key of parents) {
    for (const child of stored.filter((state) => state.parentKey === key)) {
      found.unshift(child);
      parents.add(child.key);
    }
  }
  return found;
}

/** Why a state is missing, judged by the stored version that is most like it. */
export function whyMissing(wanted: StateRecord, stored: readonly StateRecord[]): string {
  const versions = stored.filter((s) => s.lab === wanted.lab && s.name === wanted.name && s.machine === wanted.machine);
  const [nearest] = versions
    .filter((version) => version.format === wanted.format)
    .map((version) => differences(version.parts, wanted.parts))
    .sort((a, b) => a.length - b.length);
  if (!nearest) return versions.length > 0 ? 'it was saved in another format' : 'it has not been built yet';
  return nearest.length > 0 ? nearest.join(', ') : 'its saved copy is no longer whole';
}
