import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadLab } from '../../../src/spec/load.ts';
import { parseDuration, parsePercent, parseRate, parseSize } from '../../../src/util/units.ts';
import { tempLab } from '../../support/cli.ts';
import { load, meaning } from './support.ts';

const CLEAN = `machines:
  a: { kind: vm, memory: 512M }
  b: { kind: vm, memory: 1G }
params:
  city: Zürich 🏔
tests:
  t:
    steps:
      - on: a
        run: |
          echo one
          echo two
`;

const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');
const utf32 = (text: string): Buffer =>
  Buffer.from(Uint32Array.from([...text], (one) => one.codePointAt(0) ?? 0).buffer);

test.each<[string, string | Buffer]>([
  ['a byte-order mark', `\uFEFF${CLEAN}`],
  ['UTF-16', utf16(`\uFEFF${CLEAN}`)],
  ['UTF-16, big-endian', utf16(`\uFEFF${CLEAN}`).swap16()],
  ['UTF-16 with no mark', utf16(CLEAN)],
  ['UTF-32', utf32(`\uFEFF${CLEAN}`)],
  ['UTF-32, big-endian', utf32(CLEAN).swap32()],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['CR', CLEAN.replaceAll('\n', '\r')],
  ['document markers', `%YAML 1.1\n---\n${CLEAN}...\n`],
  ['a closing ---', `---\n${CLEAN}---\n`],
  ['512m', CLEAN.replace('512M', '512m')],
  ['512MiB', CLEAN.replace('512M', '512 MiB')],
  ['x- keys', `x-note: [1]\n${CLEAN.replace('  b: {', '  x-base: 1\n  b: { x-owner: me,')}`],
  [
    'anchors and merge keys',
    `x-vm: &vm { kind: vm, memory: 512M }\nx-box: &box { kind: container }\n${CLEAN}`
      .replace('a: { kind: vm, memory: 512M }', 'a: *vm')
      .replace('b: { kind: vm, memory: 1G }', 'b: { memory: 1G, <<: [*vm, *box] }'),
  ],
])('a file with %s means what a clean one means', async (_name, yaml) => {
  expect(meaning(await load(yaml))).toEqual(meaning(await load(CLEAN)));
});

test('lab.yml, and paths with spaces and accents', async () => {
  const root = tempLab({
    'mon labo é/lab.yml': 'machines: [a]\ntests: { t: "été 1/t.ts" }',
    'mon labo é/été 1/t.ts': '',
  });
  const lab = await loadLab('mon labo é', { cwd: root });
  expect(lab).toMatchObject({
    name: 'mon labo é',
    tests: { tests: [{ body: { module: join(root, 'mon labo é/été 1/t.ts') } }] },
  });
});

test.each<[(value: string | number) => number, string | number, number]>([
  [parseDuration, '500ms', 500],
  [parseDuration, '30', 30_000],
  [parseDuration, 30, 30],
  [parseDuration, '1.1s', 1100],
  [parseDuration, '1h 30m', 5_400_000],
  [parseDuration, '2 minutes', 120_000],
  [parseDuration, '7d', 604_800_000],
  [parseSize, '2gb', 2 ** 31],
  [parseSize, '64Ki', 65_536],
  [parseRate, '10Mbps', 1e7],
  [parseRate, '1.25MB/s', 1e7],
  [parseRate, '512kbit', 512_000],
  [parsePercent, '0.5%', 0.5],
])('%o reads %j', (parse, value, expected) => expect(parse(value)).toBe(expected));

test.each<[(value: string | number) => number, (string | number)[]]>([
  [parseDuration, ['', '-1s', '1,5s', '1m30', '1.2.3', 'soon', '9'.repeat(400), Number.NaN]],
  [parseSize, ['', '1,024M', '12 parsecs', -1]],
  [parseRate, ['0', 'fast']],
  [parsePercent, ['101%', '5s', -1]],
])('%o refuses what it would have to guess', (parse, values) => {
  for (const value of values) expect(() => parse(value), String(value)).toThrow(/is not a/);
});
