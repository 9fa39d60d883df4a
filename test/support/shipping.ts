import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { mustRun, tempDir, tempLab } from './cli.ts';

export const INSTALL = ['install', '--prefer-offline', '--no-audit', '--no-fund'];
/** Without what `npm test` adds to the environment, through which the checkout's own packages could be found. */
export const USER_ENV = {
  ...Object.fromEntries(
    Object.keys(process.env).flatMap((name) => (/^npm_|^NODE_(ENV|PATH)$/.test(name) ? [[name, undefined]] : [])),
  ),
  PATH: process.env.PATH?.replace(/[^:]*node_modules[^:]*:/g, ''),
};

/** A user's lab, in a folder with no package.json. */
export const OWN_LAB = {
  'lab.yaml': 'machines: { box: {} }\ntests: { own: { module: own.ts } }\n',
  'own.ts': `
    import assert from 'node:assert/strict';
    import { LabError, type TestContext } from 'labrig';

    export default async function (t: TestContext): Promise<void> {
      assert.equal(typeof LabError, 'function');
      assert.equal((await t.machines.box?.session.cmd('hostname'))?.trim(), t.params.get('expected', 'box'));
    }`,
};

/** The project's files, as a fresh clone has them. */
export async function freshCheckout(): Promise<string> {
  const dir = tempDir();
  const files = await mustRun('git', ['ls-files', '-z', '-co', '--exclude-standard'], { cwd: packagePath() });
  for (const file of files.split('\0').filter((name) => name && existsSync(packagePath(name)))) {
    cpSync(packagePath(file), join(dir, file));
  }
  return dir;
}

export function verdictsIn(dir: string): string[] {
  const results = JSON.parse(readFileSync(join(dir, 'lab-results/latest/results.json'), 'utf8'));
  return results.tests.map(({ status }: { status: string }) => status);
}

export async function expectLabsToPass(command: string, variant: string): Promise<void> {
  const cwd = tempLab(OWN_LAB);
  await mustRun(command, ['up', 'tutorial3', '--only', variant], { cwd, env: USER_ENV });
  expect(verdictsIn(cwd)).toEqual(['PASS']);
  await mustRun(command, ['up', '.'], { cwd, env: USER_ENV });
  expect(verdictsIn(cwd)).toEqual(['PASS']);
}
