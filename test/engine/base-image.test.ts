import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { BASE_TAG } from '../../src/images/base-tag.ts';
import { createImageStore } from '../../src/images/store.ts';
import { lab, tempDir, tempLab } from '../support/cli.ts';
import { startSecondEngine } from '../support/second-engine.ts';

test('the base is Debian from the engine if it has one, and otherwise every way that failed is named', async () => {
  const { engine, env, stop } = await startSecondEngine();
  onTestFinished(stop);
  const dir = tempLab({ 'lab.yaml': 'machines: [box]', Dockerfile: 'FROM scratch\nCOPY lab.yaml /\n' });
  const bare = await lab(['up', dir, '--pull', 'never'], { env: { ...env, PATH: tempDir() } });
  expect(bare.status).toBe(3);
  expect(bare.stdout + bare.stderr).toMatch(/base image.*mmdebstrap is not installed.*"pull" is "never".*docker load/s);

  const broken = tempLab({
    mmdebstrap: '#!/bin/sh\nprintf "%s\\n" "$@" >"$0.args"\necho "E: the mirror is down" >&2\nexit 1\n',
  });
  const PATH = `${broken}:${process.env.PATH}`;
  const failed = await lab(['up', dir, '--pull', 'never'], { env: { ...env, PATH } });
  expect(failed.stdout + failed.stderr).toMatch(/base image.*mmdebstrap failed:\s+E: the mirror is down/s);
  // apt would run such a command on the host, outside the new root.
  const aptOptions = readFileSync(`${broken}/mmdebstrap.args`, 'utf8').match(/^--aptopt=.*/gm);
  expect(aptOptions).not.toContainEqual(expect.stringContaining('-Invoke'));
  expect(aptOptions).toContain('--aptopt=Acquire::Retries "3"');

  // A whole archive from a run that then fails must not become the base.
  const late = tempLab({ mmdebstrap: `#!/bin/sh\ntar -c -C ${dir} .\nsleep 1\necho "E: too late" >&2\nexit 1\n` });
  const cutShort = await lab(['up', dir, '--pull', 'never'], { env: { ...env, PATH: `${late}:${process.env.PATH}` } });
  expect(cutShort.stdout + cutShort.stderr).toMatch(/mmdebstrap failed:\s+E: too late/);
  expect(await engine.images.inspect(BASE_TAG)).toBeUndefined();

  const store = createImageStore({ engine, emit() {}, signal: new AbortController().signal, pull: 'never' });
  const { id } = await store.resolve({ kind: 'build', context: dir, dockerfile: 'Dockerfile', args: {} });
  await engine.images.tag(id, 'debian:13');
  expect(await store.base()).toMatchObject({ id, tags: expect.arrayContaining([BASE_TAG]) });
});
