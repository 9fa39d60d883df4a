import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { mustRun, tempDir } from '../support/cli.ts';

test('the public types are two files, which export every type that they mention', async () => {
  const dir = tempDir();
  await mustRun(process.execPath, [packagePath('scripts', 'build-types.mjs'), dir]);
  expect(readdirSync(dir)).toEqual(['index.d.ts', 'vitest.d.ts']);
  const [index = '', vitest = ''] = readdirSync(dir).map((name) => readFileSync(join(dir, name), 'utf8'));
  for (const name of ['TestRef', 'Barrier', 'WorkOptions'])
    expect(index).toMatch(new RegExp(`^export .* ${name}\\b`, 'm'));
  expect(`${index}${vitest}`.match(/^(declare|interface|type) .*/gm)).toBeNull();
  expect(`${index}${vitest}`.match(/(?<=^import .* from ').*(?=')/gm)).toEqual(['vitest', './index.ts']);
}, 180_000);
