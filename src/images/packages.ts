import type { Engine, ImageDetails } from '../engine/types.ts';
import { messageOf, SetupError } from '../util/errors.ts';
import { packagePath } from '../util/package-root.ts';
import { hashContext, listContext, packContext } from './context.ts';
import type { ImageRecipe } from './types.ts';

const modeOf = (): number => 0o644;

function remedyFor(output: string): string | undefined {
  if (/Unable to locate package|has no installation candidate/.test(output)) return 'Check the names in "packages".';
  return /^\s*this image has no apt-get|"\/bin\/sh": stat/m.test(output)
    ? '"packages" needs an image that is based on Debian. Install them in a Dockerfile instead.'
    : undefined;
}

/** An image with Debian packages on top of `base`. Their order makes no difference. */
export async function packagesRecipe(base: ImageDetails, packages: string[], engine: Engine): Promise<ImageRecipe> {
  const names = [...new Set(packages)].sort().join(' ');
  const entries = listContext(packagePath('images', 'packages'));
  return {
    name: 'packages',
    title: `an image with ${names}`,
    inputs: [base.id, names, await hashContext(entries, modeOf)],
    async make(target, progress) {
      const context = await packContext(entries, modeOf);
      const args = { BASE: base.id, LABRIG_PACKAGES: names };
      await engine.images.build({ ...target, ...progress, context, args }).catch((cause: unknown) => {
        progress.signal?.throwIfAborted();
        // The first two lines quote the whole of labrig's own command.
        const output = messageOf(cause).replace(/^.*\n {2}Step \d.*/i, '');
        const remedy = remedyFor(output) ?? (cause instanceof SetupError ? cause.remedy : undefined);
        throw new SetupError(`cannot install the packages ${names}: ${output}`, { cause, remedy });
      });
    },
  };
}
