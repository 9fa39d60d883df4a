import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { packagePath } from '../../src/util/package-root.ts';
import { mustRun } from '../../test/support/cli.ts';

export const commandOf = (checkout: string): string => join(checkout, 'dist/lab.js');

/** Builds another checkout of labrig with this one's packages, and gives its command. */
export async function buildCheckout(cwd: string): Promise<string> {
  symlinkSync(packagePath('node_modules'), join(cwd, 'node_modules'));
  await mustRun(process.execPath, ['scripts/build.mjs'], { cwd });
  return commandOf(cwd);
}
