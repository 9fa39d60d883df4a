import { expect, test } from 'vitest';
import { load, refusal } from './support.ts';

test.each([
  ['{ a: { after: b }, b: { after: [c] }, c: { after: { a: started } } }', 'wait for each other: a → b → c → a'],
  ['{ a: { after: a, count: 2 } }', 'wait for each other: a1 → a1'],
  [
    '{ a: { after: b }, b: {} }\ntests: { t: { machines: { b: { after: a } }, steps: [{ on: a, run: x }] } }',
    'a → b → a',
  ],
  ['{ a: { restart: "on-failure:0" } }', '"0"'],
  ['{ a: { files: { /proc/x: { content: a } } } }', 'no file can be put at /proc/x'],
  ['{ a: { files: { /: { replace: true } } } }', 'the root folder cannot be replaced'],
  ['{ a: { files: { /etc/: lab.yaml } } }', 'is a folder, and its source is a file'],
  ['{ a: { files: { /srv: { replace: true, except: ../etc } } } }', 'cannot be a path inside the folder'],
  ['{ a: { files: { /a: { content: a, mode: 999 } } } }', 'cannot be a mode'],
  ['{ a: { packages: [--purge] } }', "cannot be a package's name"],
  ['{ a: { command: [ -f /etc/passwd ] } }', 'YAML reads [ … ] as a list'],
  ['{ a: { healthcheck: { test: x } } }', 'labrig calls it "ready"'],
  ['{ a: { cap_add: [NET_RAW] } }', 'labrig calls it "capabilities"'],
  ['{ a: { depends_on: [b] }, b: {} }', 'labrig calls it "after"'],
  ['{ a: { binds: ["a:/b"] } }', 'labrig calls it "files"'],
  ['[a]\ntopology: {}', 'its nodes under "machines"'],
])('machines: %s is one mistake', async (machines, text) => {
  const { problems, message } = await refusal(`machines: ${machines}`);
  expect(message).toContain(text);
  expect(problems).toHaveLength(1);
});

test('a command may be empty or start with an option, and a folder is placed before what goes inside it', async () => {
  const { machines } = await load(`machines:
    a: { entrypoint: [], command: [--config=x], files: { /a/b: { content: '', mode: '0400' }, /a/: {} } }`);
  expect(machines[0]).toMatchObject({
    entrypoint: [],
    command: ['--config=x'],
    files: [{ path: '/a' }, { path: '/a/b', content: '', mode: 0o400 }],
  });
});
