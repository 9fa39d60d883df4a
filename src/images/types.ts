import type { ImageDetails, Progress } from '../engine/types.ts';
import type { ImageSource } from '../model/spec.ts';

/** The folders under images/ that hold a Dockerfile. */
export type BundledImage = 'guest' | 'tools' | 'switch' | 'vm';

export interface ImageRecipe {
  /** Part of the tag, `labrig/<name>:<hash of inputs>`. */
  name: string;
  /** What the user is told is being made. */
  title: string;
  inputs: readonly string[];
  /** Must leave an image under `tag`, carrying `labels`. */
  make(target: { tag: string; labels: Record<string, string> }, progress: Progress): Promise<void>;
}

/** Finds or makes images, each at most once in a process, and reports the work as events. */
export interface ImageStore {
  /** Plain Debian, which the bundled images start from. */
  base(): Promise<ImageDetails>;
  bundled(name: BundledImage): Promise<ImageDetails>;
  /** The image of a machine or a stream. */
  resolve(source: Exclude<ImageSource, { kind: 'disk' }>): Promise<ImageDetails>;
  /** Takes it from the engine, else from the pool, else makes it. */
  ensure(recipe: ImageRecipe): Promise<ImageDetails>;
  /** Tags of the images of our own making that were asked for so far: what a pool must hold beside the states. */
  usedTags(): string[];
  /** Notes for `lab state prune` that the images asked for so far, and those with these ids, are in use. Never rejects. */
  markUsed(otherIds?: readonly string[]): Promise<void>;
}

/** A registry that may spare a build. */
export interface ImagePool {
  /** Brings the image into the engine under its local tag; false if the pool lacks it. */
  fetch(tag: string, progress: Progress): Promise<boolean>;
}
