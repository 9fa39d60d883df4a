import type { Stats } from 'node:fs';
import type { Engine } from '../engine/types.ts';
import { packagePath } from '../util/package-root.ts';
import { BASE_TAG } from './base-tag.ts';
import { hashContext, listContext, packContext } from './context.ts';
import type { BundledImage, ImageRecipe } from './types.ts';

/** The same wherever the package is installed, whatever the umask was, so that tags agree across hosts. */
function portableMode(stats: Stats): number {
  return stats.mode & 0o100 ? 0o755 : 0o644;
}

/**
 * An image is the stage of its own name in its Dockerfile.
 * The base is not an input: two hosts make different bytes of it, and must still share images through a pool.
 */
export async function bundledRecipe(
  name: BundledImage,
  engine: Engine,
  ensureBase: () => Promise<unknown>,
  stage?: string,
): Promise<ImageRecipe> {
  const entries = listContext(packagePath('images', name), {
    ignores: (path) => path.endsWith('__pycache__') || (!stage && /(_test\.go|\/testdata|\/agenttest)$/.test(path)),
    hasExceptions: false,
  });
  return {
    name: stage ? `${name}-${stage}` : name,
    title: stage ? `the stage "${stage}" of the ${name} image` : `the ${name} image`,
    inputs: [BASE_TAG, await hashContext(entries, portableMode)],
    async make(target, progress) {
      await ensureBase();
      const context = await packContext(entries, portableMode);
      await engine.images.build({ ...target, ...progress, context, target: stage ?? name, args: { BASE: BASE_TAG } });
    },
  };
}
