import { existsSync, type Stats } from 'node:fs';
import type { Engine } from '../engine/types.ts';
import { packagePath } from '../util/package-root.ts';
import { BASE_TAG } from './base-tag.ts';
import { hashContext, listContext, packContext } from './context.ts';
import { releasedHash } from './released.ts';
import type { BundledImage, ImageRecipe } from './types.ts';

/**
 * Against 1024 for the others. The guest image takes longest on one core, and a VM's disk waits for it and the vm image.
 * The agent and the switch are needed only after those, and fill the time that they leave.
 */
const CPU_SHARES: Partial<Record<BundledImage, number>> = { tools: 600, switch: 100 };
/** With a prebuilt agent, the tools image is little work. */
const PREBUILT_BUILD = { dockerfile: 'prebuilt.Dockerfile', cpuShares: 100 };

/** The same wherever the package is installed, whatever the umask was, so that tags agree across hosts. */
function portableMode(stats: Stats): number {
  return stats.mode & 0o100 ? 0o755 : 0o644;
}

/** Where a package carries the agent that these inputs of the tools image give, if it does. */
export async function prebuiltAgentDir(engine: Engine, inputs: readonly string[]): Promise<string> {
  return packagePath('dist', 'agent', `${(await engine.info()).architecture}-${inputs.at(-1)?.slice(0, 16)}`);
}

/**
 * An image is the stage of its own name in its Dockerfile. The stage "lint" has a file of its own.
 * The base is not an input: two hosts make different bytes of it, and must still share images through a pool.
 */
export async function bundledRecipe(
  name: BundledImage,
  engine: Engine,
  ensureBase: () => Promise<unknown>,
  stage?: string,
): Promise<ImageRecipe> {
  const own = listContext(packagePath('images', name), {
    ignores: (path) => path.endsWith('__pycache__') || (!stage && /(_test\.go|\/testdata|\/agenttest)$/.test(path)),
    hasExceptions: false,
  });
  const shared = listContext(packagePath('images'), { ignores: (path) => path !== 'apt.sh', hasExceptions: false });
  const entries = [...shared, ...own];
  const inputs = [BASE_TAG, releasedHash(name, await hashContext(entries, portableMode))];
  return {
    name: stage ? `${name}-${stage}` : name,
    title: stage ? `the stage "${stage}" of the ${name} image` : `the ${name} image`,
    inputs,
    async make(target, progress) {
      await ensureBase();
      const dir = await prebuiltAgentDir(engine, inputs);
      const prebuilt = !stage && existsSync(dir) ? listContext(dir, undefined, 'prebuilt/') : [];
      await engine.images.build({
        ...target,
        ...progress,
        context: await packContext([...entries, ...prebuilt], portableMode),
        dockerfile: stage === 'lint' ? 'lint.Dockerfile' : 'Dockerfile',
        target: stage ?? name,
        args: { BASE: BASE_TAG },
        cpuShares: CPU_SHARES[name],
        ...(prebuilt.length > 0 && PREBUILT_BUILD),
      });
    },
  };
}
