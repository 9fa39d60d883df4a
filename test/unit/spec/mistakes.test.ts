import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { labFromObject } from '../../../src/spec/load.ts';
import { parseYaml } from '../../../src/spec/reader/yaml.ts';
import { SpecError } from '../../../src/util/problems.ts';
import { lab, tempLab } from '../../support/cli.ts';
import { mistakes, refusal } from './support.ts';

const MANY = `machines:
  vm1: { memroy: 512M }
  vm2:
\t\tkind: container
roles: { server: vm11 }
states:
  connect: { from: customize }
  customize: { from: connect }
tests:
  t:
    module: chek.ts
    states: { sever: conect }
    variants:
      - @plain: {}
`;

test('all mistakes come at once, each with its place and a suggestion', async () => {
  expect(await mistakes(MANY, { 'check.ts': '' })).toEqual([
    '2:10 unknown key "memroy" in a machine | Did you mean "memory"?',
    '4:1 a tab is used to indent | YAML indents with spaces only.',
    '5:18 unknown machine or role "vm11" | Did you mean "vm1"?',
    '7:3 these states form a cycle: connect → customize → connect | Remove one "from".',
    '11:13 there is no file "chek.ts" | Did you mean "check.ts"?',
    '12:15 unknown machine or role "sever" | Did you mean "server"?',
    '12:22 unknown state "conect" | Did you mean "connect"?',
    '14:9 text that starts with "@" needs quotes | Write "@plain" with the quotes.',
  ]);
});

test('the command shows each line, with no stack trace, and exits with 2', async () => {
  const { status, stdout, stderr } = await lab(['validate'], { cwd: tempLab({ 'lab.yaml': MANY }) });
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr).toContain(
    'lab.yaml:2:10: unknown key "memroy" in a machine\n  2 |   vm1: { memroy: 512M }\n    |          ^\n',
  );
  expect(stderr).toMatch(/8 problems\.\n$/);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test('the command also checks addresses and variants, and goes on to the next lab', async () => {
  const cwd = tempLab({
    'bad.yaml':
      'networks: { a: 10.0.0.0/16, b: 10.0.1.0/24 }\nmachines: [m]\ntests: { t: { steps: [x], only: "a..(" } }',
    'good.yaml': 'machines: [m]',
  });
  const { status, stdout, stderr } = await lab(['validate', 'bad.yaml', 'good.yaml'], { cwd });
  expect({ status, stdout }).toEqual({ status: 2, stdout: 'good.yaml is valid\n' });
  expect(stderr).toMatch(/bad\.yaml:1:\d+: .*overlaps.*bad\.yaml:3:\d+: /s);
});

const machine = (body: string): string => `machines: { a: ${body} }`;
const step = (body: string): string => `machines: [a]\ntests:\n  t:\n    - ${body}`;

test.each<[string | Buffer, string]>([
  ['', 'the lab is empty'],
  ['- a', 'expected a map, not a list'],
  ['name: x', 'a lab needs "machines" or "compose"'],
  ['machines: {}', 'at least one machine'],
  ['machnies: [a]\nroles: { r: a }', 'Did you mean "machines"?'],
  ['version: 2\nmachines: [a]', 'reads version 1'],
  ['machines: [a]\nmachines: [b]', '2:1 "machines" is given twice'],
  ['machines: [a]\n---\nmachines: [b]', 'a second YAML document'],
  ['machines: [web, Web]', 'the name "Web" is taken'],
  ['machines: { c: { count: 2 }, c2: }', 'the name "c2" is taken'],
  ['machines: [a, b]\nroles: { a: b }', 'the name "a" is taken'],
  ['machines: [a]\nroles: { r: r }', 'must be declared before'],
  ['machines: ["a,dhcp-script=x"]', "cannot be a machine's name"],
  ['machines: [a]\nparams: { list: a,b }', 'put quotes around text that holds a comma'],
  ['machines: [a]\nparams: { a: "x\\0" }', 'NUL'],
  ['machines: *nothing', 'no complete anchor'],
  ['machines: &self { a: *self }', 'no complete anchor'],
  [Buffer.from('machines: [a]\nparams: { a: caf\xe9 }', 'latin1'), '2:17 this character is not UTF-8'],
  [machine('{ memory: 512 }'), 'Did you mean "512M"?'],
  [machine('{ memory: }'), 'a value is missing'],
  [machine('{ image: x, disk: lab.yaml }'), 'cannot have both "image" and "disk"'],
  [machine('{ kind: container, disk: lab.yaml }'), 'a container cannot boot a disk'],
  [machine('{ build: . }'), 'there is no file "Dockerfile"'],
  [machine('{ networks: { lan: 10.0.0.9/24 } }'), 'Leave out the prefix length'],
  [machine('{ count: 2, ports: 8080:80 }'), 'cannot share'],
  [machine('{ ports: [8080:80, 8080:81] }'), 'already taken'],
  [step('{ rnu: x }'), 'Did you mean "run"?'],
  [step('{ on: a }'), 'a step needs one of run'],
  [step('run: ! grep x file'), 'Put quotes around text that starts with "!"'],
  [step('run: [ -f file ]'), "Put quotes around the shell's"],
  [step('run: echo a: b'), 'Put quotes around text that holds ": "'],
  [step('{ run: x, timeout: 0 }'), 'longer than 0'],
  [step('copy: { from: sub\\data, to: /x }'), 'Separate folders with "/"'],
  ['machines: [a]\nstates: { s: [{ on: a, run: x }] }', 'they take no "on"'],
  ['machines: [a]\ntests: { t: { steps: [x], requires: gpu } }', 'which labrig cannot check'],
  ['machines: [a]\ntests: { t: { variants: [{}] } }', 'at least one variant'],
  ['machines: [a]\ntests: { "a/../b": [x] }', "cannot be part of a test's name"],
])('%j is one mistake', async (yaml, expected) => {
  expect(await mistakes(yaml)).toEqual([expect.stringContaining(expected)]);
});

test('files that include each other are named', async () => {
  const found = await mistakes('machines: [a]\ntests: a.yaml', {
    'a.yaml': 'include: b.yaml',
    'b.yaml': 'include: a.yaml',
  });
  expect(found).toEqual([expect.stringMatching(/include each other: .*a\.yaml → .*b\.yaml → .*a\.yaml$/)]);
});

test('what pasting brings along is named', async () => {
  expect((await refusal('name:\u00a0x\nmachines: [a]')).message).toContain('Column 6 holds the special space U+00A0');
  expect((await refusal('```yaml\nmachines: [a]\n```')).message).toContain('Markdown fence');
});

test('a shown line holds no password and no control sequence', async () => {
  const { message } = await refusal(
    'machines: { a: { login: { user: u, password: hunter2 } } }\nstreams: { s: "ssh://u:hunter2@box" }\n"\x1b[2J": 1',
  );
  expect(message).toContain('3 problems');
  expect(message).not.toContain('hunter2');
  expect(message).not.toContain('\x1b');
});

describe('limits', () => {
  const bomb = Array.from({ length: 30 }, (_, n) => `x-${n + 1}: &a${n + 1} [*a${n}, *a${n}, *a${n}]`).join('\n');
  const tower = Array.from({ length: 200 }, (_, n) => `x-${n + 1}: &a${n + 1} [*a${n}]`).join('\n');

  test.each([
    ['size', `#${'x'.repeat(2 ** 20)}`, 'limit of 1 MiB'],
    ['nesting', '['.repeat(500_000), 'more than 100 levels'],
    ['nesting of blocks', '- '.repeat(200_000), 'more than 100 levels'],
    ['nesting through aliases', `x-0: &a0 x\n${tower}`, 'more than 100 levels'],
    ['aliases', `x-0: &a0 x\n${bomb}`, 'more than 200000 values'],
    ['machines', 'machines: { a: { count: 600 }, b: { count: 600 } }', 'limit of 1000'],
  ])('%s', async (_name, yaml, expected) => {
    expect(await mistakes(yaml)).toEqual([expect.stringContaining(expected)]);
  });

  test('includes that multiply', async () => {
    const files = Array.from({ length: 9 }, (_, n) => [`${n}.yaml`, `include: [${Array(9).fill(`${n + 1}.yaml`)}]`]);
    const found = await mistakes('machines: [a]\ntests: 0.yaml', { ...Object.fromEntries(files), '9.yaml': '' });
    expect(found).toEqual([expect.stringContaining('500 includes')]);
  });
});

describe('whatever is given, the outcome is a lab or a SpecError', () => {
  const survives = (read: () => unknown): void => {
    try {
      read();
    } catch (error) {
      expect(error).toBeInstanceOf(SpecError);
    }
  };

  test('any text', () => {
    const piece = fc.constantFrom(...'a: - ? [ ] { } , &x *x << ! @ | > " \' # --- % \t'.split(' '), ' ', '\n', '\n  ');
    fc.assert(
      fc.property(fc.array(piece, { size: 'medium' }), (pieces) =>
        survives(() => parseYaml(pieces.join(''), 'f', { problems: [], values: 0 })),
      ),
      { seed: 1, numRuns: 2000 },
    );
  });

  test('any data', () => {
    const words =
      'a lan steps run wait parallel variants axis values from count networks ports machines states saves constructor 1 ,';
    const word = fc.constantFrom(...words.split(' '));
    const value = fc.anything({ key: word, values: [word, fc.constant(null)], maxDepth: 4, maxKeys: 3 });
    const sections = ['machines', 'networks', 'roles', 'states', 'streams', 'tests', 'blocked', 'params'];
    const data = fc.record(Object.fromEntries(sections.map((key) => [key, value])), { requiredKeys: ['machines'] });
    fc.assert(
      fc.property(data, (object) => survives(() => labFromObject(object))),
      { seed: 1, numRuns: 1000 },
    );
  });
});
