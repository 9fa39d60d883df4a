import { chmodSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { differences, keyOf, keyParts } from '../../../src/states/key.ts';
import { variablesIn } from '../../../src/states/mentions.ts';
import { poolRef, poolRepository } from '../../../src/states/pool.ts';
import { choosePrunable, type StateUsage } from '../../../src/states/usage.ts';
import { tempLab } from '../../support/cli.ts';
import { planOfDir } from './support.ts';

const FILES = {
  'lab.yaml': `
name: keys
machines: [a, b]
params: { greeting: hello, in_script: one, in_module: two, secret: hunter2, idle: x }
states:
  ready:
    module: recipe.ts
    steps:
      - copy: { from: data, to: /data }
      - echo "$greeting $secret $b_ip" && sh /data/setup.sh
tests:
  use: { states: { a: ready }, steps: [{ on: a, run: 'true' }] }
`,
  'data/setup.sh': 'echo "${in_script}" idle',
  'recipe.ts': "import { key } from './helper.ts';\nexport default (t) => t.params.get(key);",
  'helper.ts': "export const key = 'in_module';",
};

async function identify(changes: Record<string, string> = {}, touch?: (dir: string) => void, memory = '1') {
  const dir = tempLab({ ...FILES, ...changes });
  touch?.(dir);
  const { tests, lab, layout, inputs } = await planOfDir(dir);
  const [state] = tests[0]?.start.states ?? [];
  if (!state) throw new Error('the test has no state');
  const [files, mentions] = [await inputs.digests(state.build.test), await inputs.mentions(state.build.test)];
  const parts = keyParts(state, { lab, layout, files, mentions, machines: { a: { fingerprint: { memory } } } });
  return { parts, key: keyOf(lab.name, state, parts) };
}

const edit = (from: string, to: string) => ({ 'lab.yaml': FILES['lab.yaml'].replace(from, to) });

describe('a key', () => {
  test('of format 1 stays what it is, so that stored states are still found', async () => {
    const withUsualModes = (dir: string): void => {
      chmodSync(join(dir, 'data'), 0o755);
      chmodSync(join(dir, 'data/setup.sh'), 0o644);
    };
    expect((await identify({}, withUsualModes)).key).toBe('7a8cb23f66b2261f5a4e6b32ffa10e38');
  });

  test.each([
    ['the checkout and the times of files', {}],
    ['comments and line numbers', edit('machines:', '# note\n\nmachines:')],
    ['a parameter that the recipe does not use', edit('idle: x', 'idle: y')],
    ['the test that uses it', edit("run: 'true'", "run: 'false'")],
  ])('does not depend on %s', async (_, changes) => {
    const aged = await identify(changes, (dir) => utimesSync(join(dir, 'data/setup.sh'), 1, 1));
    expect(aged.key).toBe((await identify()).key);
  });

  test.each([
    ['steps changed', () => identify(edit('&& sh', '&& bash'))],
    ['parameter greeting changed', () => identify(edit('hello', 'hi'))],
    ['parameter in_script changed', () => identify(edit('one', 'uno'))],
    ['parameter in_module changed', () => identify(edit('two', 'dos'))],
    ['file data changed', () => identify({ 'data/new': '' })],
    ['file data changed', () => identify({}, (dir) => chmodSync(join(dir, 'data/setup.sh'), 0o755))],
    ['file helper.ts changed', () => identify({ 'helper.ts': `${FILES['helper.ts']}\n` })],
    ['memory changed from 1 to 2', () => identify({}, undefined, '2')],
    [expect.stringMatching(/^b_ip changed from/), () => identify(edit('[a, b]', '[a, z, b]'))],
  ])('changes, and says why: %s', async (reason, change) => {
    const [before, after] = [await identify(), await change()];
    expect(after.key).not.toBe(before.key);
    expect(differences(before.parts, after.parts)).toEqual([reason]);
  });

  test("does not show parameters' values, since it goes into labels", async () => {
    const { parts } = await identify();
    expect(parts).toHaveProperty(['parameter secret']);
    expect(JSON.stringify(parts)).not.toContain('hunter2');
  });
});

test.each([
  'echo $x',
  'echo "${x:-1}" ${#x}',
  'echo $((x + 1))',
  'printenv x',
  'process.env.x',
  'os.environ["x"]',
  "os.environ.get('x')",
  "os.getenv('x')",
  'echo $env:x',
  'echo %x%',
])('%s reads x', (text) => {
  expect([...new Set(variablesIn(text))]).toEqual(['x']);
});

describe('a pool', () => {
  test('is one repository', () => {
    expect(poolRef(poolRepository('https://r.example/team/states/'), 'labrig/guest:1a')).toBe(
      'r.example/team/states:guest-1a',
    );
    expect(poolRepository('localhost:5000')).toBe('localhost:5000/labrig');
  });

  test.each(['team/states', 'r.example/states:v1', 'r.example/Team', 'a b.c/d'])('is not %s', (url) => {
    expect(() => poolRepository(url)).toThrow(/is not a repository in a registry/);
  });
});

describe('pruning', () => {
  const state = (name: string, lastUsedMs: number, rest: Partial<StateUsage> = {}) =>
    ({ name, lastUsedMs, bytes: 10, current: true, format: 1, inUse: false, ...rest }) as StateUsage;
  const parent = state('parent', 2);
  const usages = [state('busy', 1, { inUse: true }), parent, state('child', 2, { parent }), state('new', 9)];
  const names = (...args: Parameters<typeof choosePrunable>) => choosePrunable(...args).map(({ name }) => name);

  test('by age takes children first, and spares what is in use', () => {
    expect(names(usages, { usedSinceMs: 5 })).toEqual(['child', 'parent']);
  });

  test('by size stops once the rest fits', () => {
    expect(names(usages, { maxBytes: 30 })).toEqual(['child']);
    expect(names(usages, { maxBytes: 0 })).toEqual(['child', 'parent', 'new']);
  });

  test('always takes what no run can load, but not what a later labrig saved', () => {
    const odd = [
      state('replaced', 9, { current: false }),
      state('old', 9, { format: 0 }),
      state('later', 9, { format: 2 }),
    ];
    expect(names(odd, {})).toEqual(['replaced', 'old']);
  });
});
