import { createHash } from 'node:crypto';
import { LABEL } from '../engine/labels.ts';
import type { Engine, ImageDetails, Progress } from '../engine/types.ts';
import type { Emit } from '../model/events.ts';
import type { Settings } from '../settings/types.ts';
import { messageOf, SetupError } from '../util/errors.ts';
import { withLock } from '../util/lock.ts';
import { BASE_TAG } from './base-tag.ts';
import { bundledRecipe } from './bundled.ts';
import { recordUse } from './last-use.ts';
import { imageProgress } from './progress.ts';
import type { BundledImage, ImagePool, ImageRecipe, ImageStore } from './types.ts';

const MADE_ONCE = 'made once, and kept for later runs';
const MARK_INTERVAL_MS = 600_000;

export interface ImageStoreOptions {
  engine: Engine;
  emit: Emit;
  signal: AbortSignal;
  pull: Settings['pull'];
  pool?: ImagePool | undefined;
}

export function tagOf({ name, inputs }: Pick<ImageRecipe, 'name' | 'inputs'>): string {
  return `labrig/${name}:${createHash('sha256').update(JSON.stringify(inputs)).digest('hex').slice(0, 16)}`;
}

export function createImageStore({ engine, emit, signal, pull, pool }: ImageStoreOptions): ImageStore {
  const known = new Map<string, Promise<ImageDetails>>();
  const usedTags = new Set<string>();
  const usedIds = new Set<string>();
  const markedAt = new Map<string, number>();

  function once(key: string, find: () => Promise<ImageDetails>): Promise<ImageDetails> {
    const image = known.get(key) ?? find();
    known.set(key, image);
    return image;
  }

  /** Runs `task`, which must leave an image under `tag`, as a piece of work that the user sees. */
  async function produce(tag: string, title: string, task: (progress: Reporting) => Promise<void>, reason?: string) {
    signal.throwIfAborted();
    emit({ type: 'work-start', work: tag, kind: 'image', title, reason });
    const { report, flush } = imageProgress(tag, emit);
    try {
      await task({ signal, onProgress: report }).finally(flush);
      const image = await engine.images.inspect(tag);
      if (!image) throw new SetupError(`the image ${tag} was removed from the engine as soon as it was made`);
      emit({ type: 'work-end', work: tag });
      return image;
    } catch (error) {
      emit({ type: 'work-end', work: tag, error: messageOf(error) });
      throw error;
    }
  }

  /** Processes that share `turn` make their images one after another. */
  function findOrMake(tag: string, title: string, turn: string, make: (progress: Progress) => Promise<void>) {
    const makeWithLock = (progress: Reporting): Promise<void> => {
      const onWait = (): void => progress.onProgress('waiting for another lab process that is making it');
      return withLock(`${engine.url} ${turn}`, { signal, onWait }, async () => {
        if (!(await engine.images.inspect(tag))) await make(progress);
      });
    };
    return once(
      `made ${tag}`,
      async () => (await engine.images.inspect(tag)) ?? produce(tag, title, makeWithLock, MADE_ONCE),
    );
  }

  async function markUsed(otherIds: readonly string[] = []): Promise<void> {
    const now = Date.now();
    const due = [...usedIds, ...otherIds].filter((id) => now - (markedAt.get(id) ?? 0) > MARK_INTERVAL_MS);
    for (const id of due) markedAt.set(id, now);
    // A run must not fail for it. At worst, an image is pruned early and made again.
    if (due.length > 0) await recordUse(engine, due).catch(() => {});
  }

  async function ensure(recipe: ImageRecipe, turn?: string): Promise<ImageDetails> {
    const tag = tagOf(recipe);
    usedTags.add(tag);
    const image = await findOrMake(tag, recipe.title, turn ?? tag, async (progress) => {
      if (!(await pool?.fetch(tag, progress)))
        await recipe.make({ tag, labels: { [LABEL.shared]: 'image' } }, progress);
    });
    usedIds.add(image.id);
    return image;
  }

  function ensureBase(): Promise<ImageDetails> {
    return findOrMake(BASE_TAG, 'the Debian base image', BASE_TAG, async (progress) => {
      const { makeBase } = await import('./base.ts');
      await makeBase(engine, pull !== 'never', progress);
    });
  }

  function bundled(name: BundledImage): Promise<ImageDetails> {
    // Versions of a bundled image share their slow layers, so they take turns too.
    return once(`bundled ${name}`, async () => ensure(await bundledRecipe(name, engine, ensureBase), name));
  }

  function named(ref: string): Promise<ImageDetails> {
    if (ref === BASE_TAG) return ensureBase();
    return once(`named ${ref}`, async () => {
      // No registry has what labrig made itself, nor an image that is named by its id.
      const isLocal = /^(labrig\/|sha256:)/.test(ref);
      const present = pull === 'always' && !isLocal ? undefined : await engine.images.inspect(ref);
      if (present) return present;
      if (isLocal) throw new SetupError(`the image ${ref} is not in the engine`);
      if (pull !== 'never') return produce(ref, `the image ${ref}`, (progress) => engine.images.pull(ref, progress));
      throw new SetupError(`the image ${ref} is not in the engine, and the setting "pull" is "never"`, {
        remedy: 'Load it with `docker load`, or use --pull missing.',
      });
    });
  }

  return {
    base: ensureBase,
    bundled,
    ensure: (recipe) => ensure(recipe),
    resolve(source) {
      if (source.kind === 'guest') return bundled('guest');
      if (source.kind === 'image') return named(source.ref);
      return once(`build ${JSON.stringify(source)}`, async () => {
        const { userBuildRecipe } = await import('./user-build.ts');
        return ensure(await userBuildRecipe(source, engine, { ensureBase, named }));
      });
    },
    usedTags: () => [...usedTags],
    markUsed,
  };
}

type Reporting = Progress & Required<Pick<Progress, 'onProgress'>>;
