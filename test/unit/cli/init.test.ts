import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../../src/util/package-root.ts';
import { lab, tempDir, tempLab } from '../../support/cli.ts';

test('`lab init` writes a valid lab that points to the schema', async () => {
  const cwd = tempDir();
  expect(await lab(['init', 'labs/my lab'], { cwd })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("lab up 'labs/my lab'"),
  });
  expect(await lab(['list', 'my lab'], { cwd })).toMatchObject({
    status: 0,
    stdout: 'fetch\nstatus.found\nstatus.missing\n',
  });
  const dir = join(cwd, 'labs/my lab');
  const schema = /^# yaml-language-server: \$schema=(.*)/.exec(readFileSync(join(dir, 'lab.yaml'), 'utf8'))?.[1] ?? '';
  expect(readFileSync(join(dir, schema), 'utf8')).toBe(readFileSync(packagePath('lab.schema.json'), 'utf8'));
});

test.each(['lab.yaml', 'lab.yml', 'status.ts'])('`lab init` writes nothing beside a %s', async (name) => {
  const cwd = tempLab({ [name]: 'mine' });
  expect(await lab(['init'], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(`${name} exists already`),
  });
  expect(readdirSync(cwd)).toEqual([name]);
  expect(readFileSync(join(cwd, name), 'utf8')).toBe('mine');
});
