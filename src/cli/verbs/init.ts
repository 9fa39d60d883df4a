import { existsSync } from 'node:fs';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { messageOf, UsageError } from '../../util/errors.ts';
import { packagePath } from '../../util/package-root.ts';
import { printable } from '../../util/printable.ts';
import { shortPath } from '../../util/problems.ts';
import type { VerbRunner } from '../support/verb.ts';

const SCHEMA = 'lab.schema.json';
const STARTER_FILES = ['lab.yaml', 'status.ts'];

async function writeLab(dir: string): Promise<void> {
  await mkdir(dir, { recursive: true });
  // A copy, because a path into the installed package would hold on this machine alone.
  await writeFile(join(dir, SCHEMA), await readFile(packagePath(SCHEMA)));
  for (const name of STARTER_FILES) {
    const text = await readFile(packagePath('labs', 'starter', name), 'utf8');
    await writeFile(join(dir, name), text.replace(`../../${SCHEMA}`, SCHEMA), { flag: 'wx' });
  }
}

export const run: VerbRunner = async ({ args: [target = '.'] }) => {
  const dir = resolve(target);
  const taken = ['lab.yml', ...STARTER_FILES].map((name) => join(dir, name)).find((file) => existsSync(file));
  if (taken)
    throw new UsageError(`${shortPath(taken)} exists already`, { remedy: 'Nothing was written. Give another folder.' });
  await writeLab(dir).catch((cause: unknown) => {
    throw new UsageError(`cannot write a lab in "${target}": ${messageOf(cause)}`, { cause });
  });
  const written = [...STARTER_FILES, SCHEMA].map((name) => `Wrote ${shortPath(join(dir, name))}\n`);
  const word = /^[\w./-]+$/.test(target) ? target : `'${target.replaceAll("'", "'\\''")}'`;
  process.stdout.write(printable(`${written.join('')}\nRun it with: lab up ${word}\n`));
  return 0;
};
