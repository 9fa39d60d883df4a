import { lstatSync, type Stats } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import type { RunContext } from '../context/run-context.ts';
import { type ContextEntry, hashContext, listContext, packContext } from '../images/context.ts';
import { tagOf } from '../images/store.ts';
import type { ImageRecipe } from '../images/types.ts';
import { SetupError } from '../util/errors.ts';
import { packagePath } from '../util/package-root.ts';

export function workerProgram(name: 'swarm-worker' | 'swarm-relay'): string[] {
  return ['node', `/.labrig-worker/dist/${name}.js`];
}

/** Gives the image's tag. Building it takes no network. */
export async function ensureWorkerImage({ engine, images }: RunContext): Promise<string> {
  const [guest, { architecture }] = await Promise.all([images.bundled('guest'), engine.info()]);
  const esbuild = createRequire(packagePath('package.json')).resolve('esbuild/package.json');
  const binary = `@esbuild/linux-${architecture === 'amd64' ? 'x64' : architecture}`;
  const entries = [
    ...listContext(packagePath('images', 'worker')),
    { name: 'labrig/package.json', path: packagePath('package.json'), stats: lstatSync(packagePath('package.json')) },
    ...['assets', 'dist', 'images', 'python'].flatMap((name) => folder(packagePath(name), name)),
    ...folder(dirname(esbuild), 'node_modules/esbuild'),
    ...folder(findBinary(esbuild, binary), `node_modules/${binary}`),
  ];
  const modeOf = (stats: Stats): number => (stats.mode & 0o100 ? 0o755 : 0o644);
  const recipe: ImageRecipe = {
    name: 'worker',
    title: 'the worker image',
    inputs: [guest.id, await hashContext(entries, modeOf)],
    async make(target, progress) {
      const context = await packContext(entries, modeOf);
      await engine.images.build({ ...target, ...progress, context, args: { BASE: guest.id } });
    },
  };
  await images.ensure(recipe);
  return tagOf(recipe);
}

function folder(path: string, name: string): ContextEntry[] {
  // esbuild's installer puts a second copy of this host's binary under bin.
  const ignores = (entry: string): boolean => /(__pycache__|dist\/types|node_modules\/esbuild\/bin)$/.test(entry);
  return listContext(path, { ignores, hasExceptions: false }, `labrig/${name}/`);
}

function findBinary(esbuild: string, name: string): string {
  const require = createRequire(esbuild);
  try {
    return dirname(require.resolve(`${name}/package.json`));
  } catch (cause) {
    throw new SetupError(`the workers need esbuild for the nodes' platform, and ${name} is not installed`, {
      remedy: `Install it beside labrig: npm install --no-save --force ${name}@${require(esbuild).version}`,
      cause,
    });
  }
}
