import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { keyOf, SETTING_NAMES, variableOf } from '../../../src/settings/declarations.ts';
import { resolveSettings } from '../../../src/settings/resolve.ts';
import type { SettingName } from '../../../src/settings/types.ts';
import { packagePath } from '../../../src/util/package-root.ts';
import { lab, tempLab } from '../../support/cli.ts';

/** A project with its own home folder, so that no real config file is read. */
function project(files: Record<string, string | Buffer> = {}) {
  const root = tempLab({ '.git': '', 'sub/keep': '', ...files });
  return { root, cwd: join(root, 'sub'), env: { XDG_CONFIG_HOME: join(root, 'home') } };
}

test('each source beats the one before, and `lab config` says which won', async () => {
  const { root, cwd, env } = project({
    'home/labrig/config.yaml': '{ jobs: 1, retries: 1, repeat: 1, pull: never, no: [a], param: { a: 1, b: 1 } }',
    'labrig.config.yaml': 'jobs: 2\nretries: 2\nrepeat: 2\nno: b\nresults-dir: out\nparam: { b: 010 }\nfail-fast: yes',
  });
  const { stdout } = await lab(['config', '--json', '-j', '4', '--no-fail-fast', '-p', 'c=x=y'], {
    cwd,
    env: { ...env, LAB_JOBS: '3', LAB_RETRIES: '3', LAB_REPEAT: '' },
  });
  expect(JSON.parse(stdout)).toMatchObject({
    accelerator: { value: 'auto', source: 'default' },
    pull: { value: 'never', source: expect.stringContaining('home/labrig/config.yaml:1:') },
    repeat: { value: 2, source: join(root, 'labrig.config.yaml:3:9') },
    retries: { value: 3, source: 'LAB_RETRIES' },
    jobs: { value: 4, source: '--jobs' },
    'fail-fast': { value: false },
    'results-dir': { value: join(root, 'out') },
    no: { value: ['b'] },
    param: { value: { a: '1', b: '010', c: 'x=y' } },
  });
});

const SAMPLES: Record<SettingName, string> = {
  accelerator: 'tcg',
  detach: 'true',
  dryRun: 'true',
  durations: '/d',
  engineDir: '/e',
  failFast: 'true',
  jobTimeout: '90',
  jobs: '3',
  keepOnFailure: 'true',
  no: 'a, b',
  only: 'a..b',
  param: 'k=v w',
  pull: 'always',
  rebuild: 'connect',
  repeat: '2',
  reporter: 'json',
  reset: 'in-place',
  resultsDir: '/r',
  retries: '2',
  shard: '2/4',
  statePool: 'localhost:5000/pool',
  swarm: 'true',
  trace: 'on',
  watch: 'true',
};

test('every setting is the same as a key, a variable, a flag and an option', async () => {
  const { cwd, env } = project();
  const given = SETTING_NAMES.map((name) => ({ name, text: SAMPLES[name] }));
  const expected = resolveSettings({ cwd, env, flags: SAMPLES });
  expect(expected).toMatchObject({
    jobTimeout: 90_000,
    shard: { index: 2, count: 4 },
    no: ['a, b'],
    param: { k: 'v w' },
  });
  expect(resolveSettings({ cwd, env, flags: expected })).toEqual(expected);

  const variables = Object.fromEntries(given.map(({ name, text }) => [variableOf(name), text]));
  expect(resolveSettings({ cwd, env: { ...env, ...variables } })).toEqual(expected);

  const file = given.map(({ name, text }) => `${keyOf(name)}: ${text}`).join('\r\n');
  expect(resolveSettings(project({ 'labrig.config.yml': Buffer.from(`\uFEFF${file}`, 'utf16le') }))).toEqual(expected);

  const flags = given.flatMap(({ name, text }) => [`--${keyOf(name)}`, ...(text === 'true' ? [] : [text])]);
  const shown = JSON.parse((await lab(['config', '--json', ...flags], { cwd, env })).stdout);
  expect(Object.fromEntries(SETTING_NAMES.map((name) => [name, shown[keyOf(name)].value]))).toEqual(expected);
});

test('a variable holds several items as a config file would', () => {
  const { cwd, env } = project();
  const settings = resolveSettings({ cwd, env: { ...env, LAB_NO: '[a, "b,c"]', LAB_PARAM: '{a: 1.10}' } });
  expect(settings).toMatchObject({ no: ['a', 'b,c'], param: { a: '1.10' } });
});

test('a bad value is refused with its source', () => {
  const { cwd, env } = project();
  expect(() => resolveSettings({ cwd, env: { ...env, LAB_JOBS: '0' } })).toThrow('LAB_JOBS: "0" is not a whole number');
  expect(() => resolveSettings({ cwd, env, flags: { shard: '5/4' } })).toThrow('--shard: "5/4" is not a shard');
  expect(() => resolveSettings({ cwd, env, flags: { param: ['novalue'] } })).toThrow('is not key=value');
  expect(() => resolveSettings({ cwd, env, flags: { param: 'a+=1' } })).toThrow("cannot be a parameter's name");
  expect(() => resolveSettings(project({ 'labrig.config.yaml': 'failFast: true\npull: often\njobs: [1]' }))).toThrow(
    /:1:1: unknown setting.*"fail-fast".*:2:7: pull: "often" is not one of.*:3:7: jobs takes one value/s,
  );
});

test('`lab config` does not show the password of a pool', async () => {
  const { stdout } = await lab(['config', '--state-pool', 'https://me:hunter2@localhost/pool'], project());
  expect(stdout).toMatch(/^state-pool +https:\/\/me:\*\*\*@localhost\/pool +--state-pool$/m);
});

test('the config file in the manual is valid', () => {
  const manual = readFileSync(packagePath('docs/commands.md'), 'utf8');
  const example = /```yaml\n(.*?)```/s.exec(manual)?.[1] ?? '';
  expect(resolveSettings(project({ 'labrig.config.yaml': example }))).toMatchObject({ jobs: 4, failFast: true });
});
