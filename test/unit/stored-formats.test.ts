import { cpSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { readResults } from '../../src/report/read.ts';
import { packagePath } from '../../src/util/package-root.ts';
import { lab, tempDir } from '../support/cli.ts';

// Written by real runs of a released version. They are never edited: a new format gets a folder of its own.
test.each(['results-1'])('%s opens, and its events give the same results again', async (name) => {
  const dir = tempDir();
  cpSync(packagePath('test', 'fixtures', 'stored', name), dir, { recursive: true });
  const stored = await readResults(dir);
  expect(stored.tests.map(({ status }) => status)).toEqual(['PASS', 'FAIL', 'SKIP']);

  rmSync(join(dir, 'results.json'));
  expect(await lab(['report', dir])).toMatchObject({ status: 0, stdout: expect.stringContaining('the cause') });
  const rebuilt = readFileSync(join(dir, 'results.json'), 'utf8').replaceAll(dir, dirname(stored.debuglog));
  expect(JSON.parse(rebuilt)).toMatchObject(stored);
});
