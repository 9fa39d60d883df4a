import { LABEL } from '../engine/labels.ts';
import type { Engine } from '../engine/types.ts';
import { readLastUse } from './last-use.ts';

/** A user's image inherits labrig's label from the base, but not a tag of this form. */
const OWN_TAG = /^labrig\/[\w.-]+:[\da-f]{16}$/;
const TOOLS_VOLUME = /^labrig-tools-([\da-f]{12})/;

export interface PrunedImages {
  tags: string[];
  /** Untagged images: the earlier stages of builds, and images whose tag has passed to another. */
  leftovers: number;
}

/** Removes labrig's images that were last used before a time, unless a container or `isNeeded` holds them. */
export async function pruneImages(
  engine: Engine,
  usedSinceMs: number,
  isNeeded: (imageId: string) => boolean,
): Promise<PrunedImages> {
  const [images, containers, lastUseOf] = await Promise.all([
    engine.images.list([`${LABEL.shared}=image`]),
    engine.containers.list([LABEL.lab]),
    readLastUse(engine),
  ]);
  const running = new Set(containers.map(({ imageId }) => imageId));
  const pruned: PrunedImages = { tags: [], leftovers: 0 };
  // Newest first, as one may be built on another.
  for (const { id, tags } of images.sort((a, b) => b.createdMs - a.createdMs)) {
    if (running.has(id) || isNeeded(id) || !tags.every((tag) => OWN_TAG.test(tag))) continue;
    const image = await engine.images.inspect(id);
    if (!image || lastUseOf(image) >= usedSinceMs) continue;
    for (const tag of tags) if ((await engine.images.remove(tag)) === 'removed') pruned.tags.push(tag);
    if (tags.length === 0 && (await engine.images.remove(id)) === 'removed') pruned.leftovers++;
  }
  await pruneToolsVolumes(engine);
  return pruned;
}

/** Each holds the agent of one tools image, and goes after it. The engine keeps one that a container mounts. */
async function pruneToolsVolumes({ images, volumes }: Engine): Promise<void> {
  const names = (await volumes.list([`${LABEL.shared}=tools`])).map(({ name }) => name);
  // The marker that says that a volume is filled has the longer name, and must not outlast it.
  for (const name of names.sort().reverse()) {
    const imageId = TOOLS_VOLUME.exec(name)?.[1];
    if (imageId && !(await images.inspect(imageId))) await volumes.remove(name);
  }
}
