import { existsSync } from 'node:fs';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import type { MachineSpec } from '../../model/spec.ts';
import { loadLab } from '../../spec/load.ts';
import { composeFileIn, LAB_FILES } from '../../spec/locate.ts';
import { messageOf, UsageError } from '../../util/errors.ts';
import { packagePath } from '../../util/package-root.ts';
import { printable } from '../../util/printable.ts';
import { shortPath } from '../../util/problems.ts';
import { shellWord } from '../../util/words.ts';
import type { VerbRunner } from '../support/verb.ts';

const SCHEMA = 'lab.schema.json';
const STARTER_FILES = ['lab.yaml', 'status.ts'];

/** The files of a new lab, by name. */
type Files = Record<string, string>;

async function starterFiles(): Promise<Files> {
  const read = async (name: string): Promise<[string, string]> => {
    const text = await readFile(packagePath('labs', 'starter', name), 'utf8');
    return [name, text.replace(`../../${SCHEMA}`, SCHEMA)];
  };
  return Object.fromEntries(await Promise.all(STARTER_FILES.map(read)));
}

/** Its first test waits for the ports that the services publish. */
function labForCompose(file: string, machines: readonly MachineSpec[]): Files {
  const waits = machines.flatMap(({ name, ports }) =>
    ports.slice(0, 1).map(({ machine: port }) => `{ on: ${name}, wait: { port: ${port} } }`),
  );
  const steps = waits.length > 0 ? waits : machines.slice(0, 1).map(({ name }) => `{ on: ${name}, run: hostname }`);
  const tests = [
    '',
    '# Each test starts with clean machines.',
    'tests:',
    '  up:',
    ...steps.map((step) => `    - ${step}`),
  ];
  const lines = [
    `# yaml-language-server: $schema=${SCHEMA}`,
    'version: 1',
    '',
    '# Its services are the machines. A key "machines" adds to them or changes them, as in "db: { kind: vm }".',
    `compose: ${basename(file)}`,
    ...(steps.length > 0 ? tests : []),
  ];
  return { 'lab.yaml': `${lines.join('\n')}\n` };
}

async function writeLab(dir: string, files: Files): Promise<void> {
  await mkdir(dir, { recursive: true });
  // A copy, because a path into the installed package would hold on this machine alone.
  await writeFile(join(dir, SCHEMA), await readFile(packagePath(SCHEMA)));
  for (const [name, text] of Object.entries(files)) await writeFile(join(dir, name), text, { flag: 'wx' });
}

export const run: VerbRunner = async ({ args: [target = '.'] }) => {
  const dir = resolve(target);
  const composeFile = composeFileIn(dir);
  const names = [...LAB_FILES, ...(composeFile ? [] : STARTER_FILES)];
  const taken = names.map((name) => join(dir, name)).find((file) => existsSync(file));
  if (taken)
    throw new UsageError(`${shortPath(taken)} exists already`, { remedy: 'Nothing was written. Give another folder.' });
  // A service that a lab cannot run is left out in the lab file, so that file is needed all the more.
  const stack =
    composeFile &&
    (await loadLab(composeFile).catch((error: unknown) =>
      error instanceof UsageError ? undefined : Promise.reject(error),
    ));
  const files = composeFile ? labForCompose(composeFile, stack ? stack.machines : []) : await starterFiles();
  await writeLab(dir, files).catch((cause: unknown) => {
    throw new UsageError(`cannot write a lab in "${target}": ${messageOf(cause)}`, { cause });
  });
  const written = [...Object.keys(files), SCHEMA].map((name) => `Wrote ${shortPath(join(dir, name))}\n`);
  const next =
    composeFile && !stack
      ? `${basename(composeFile)} cannot run as it is. See why with: lab validate`
      : 'Run it with: lab up';
  process.stdout.write(printable(`${written.join('')}\n${next} ${shellWord(target)}\n`));
  return 0;
};
