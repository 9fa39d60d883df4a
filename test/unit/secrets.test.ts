import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { readStartup, startupLabels } from '../../src/machines/startup.ts';
import { startupKeyOf } from '../../src/states/seal.ts';
import { packagePath } from '../../src/util/package-root.ts';
import { hideSecrets, mask, maskBytes } from '../../src/util/secrets.ts';
import { tempLab } from '../support/cli.ts';
import { planOf, planOfDir } from './runner/support.ts';
import { mistakes } from './spec/support.ts';

const SECRET = "postgres://u:it's/a+long\\one";

describe('masking', () => {
  hideSecrets([SECRET, 'first line\r\nsecond line', '']);

  test.each([
    [`a ${SECRET}${SECRET} b`, 'a *** b'],
    [JSON.stringify(SECRET), '"***"'],
    [`?url=${encodeURIComponent(SECRET)}&`, '?url=***&'],
    ['| second line', '| ***'],
    [`shortened ${SECRET.slice(0, 20)}…`, 'shortened ***…'],
    [`…${SECRET.slice(5)} was cut`, '…*** was cut'],
    ['postgres is only a word', 'postgres is only a word'],
  ])('%j', (given, masked) => expect(mask(given)).toBe(masked));

  test.each(['', 'a', 'ab'])('finds base64 after %j', (before) => {
    expect(mask(Buffer.from(`${before}${SECRET}!`).toString('base64'))).toMatch(/^.{0,4}\*\*\*.{0,8}$/);
  });

  test('finds a value that arrives byte by byte', async () => {
    const bytes = [...Buffer.from(`é ${SECRET}\n`)].map((byte) => Buffer.of(byte));
    expect(await text(maskBytes(Readable.from(bytes)))).toBe('é ***\n');
  });
});

describe('the list of services in a label', () => {
  const dir = tempLab({
    token: 'first-value',
    'lab.yaml': `
name: labels
machines: [m]
params: { port: 80 }
secrets: { token: { file: token, rebuild: false } }
states: { served: [{ start: 'serve "$port" "$token"' }] }
tests: { use: { states: { m: served }, steps: ['true'] } }`,
  });
  const keyFor = async (token: string, port = '80') => {
    writeFileSync(join(dir, 'token'), token);
    const { tests, lab, inputs } = await planOfDir(dir, { param: { port } });
    const [state] = tests[0]?.start.states ?? [];
    if (!state) throw new Error('the test has no state');
    return startupKeyOf(state, lab, inputs);
  };
  const services = (token: string) => [{ start: 'serve "$port" "$token"', env: { port: '80', token } }];

  test.each(['1', '2'])('of version %s is still read', async (version) => {
    const labels = readFileSync(packagePath('test', 'fixtures', 'stored', 'startup-labels', `${version}.json`), 'utf8');
    expect(readStartup(JSON.parse(labels), await keyFor('first-value'))).toEqual(services('first-value'));
  });

  test('gives services the current value of a secret, and cannot be read with other parameters', async () => {
    const labels = startupLabels(services('first-value'), await keyFor('first-value'));
    expect(readStartup(labels, await keyFor('next-value'))).toEqual(services('next-value'));
    const other = await keyFor('first-value', '81');
    expect(() => readStartup(labels, other)).toThrow();
  });
});

describe('mistakes', () => {
  const yaml = 'machines: [m]\nsecrets: { token: { file: token } }\n';

  test('a secret cannot be set as a parameter, and the message does not repeat the value', async () => {
    const planning = planOf(yaml, { param: { token: 'typed' } }, { token: 'stored-value' });
    await expect(planning).rejects.toThrow(/^"token" is a secret, so it cannot also be set as a parameter$/);
  });

  test.each([
    [{}, /cannot read the secret "token" from .*token: there is no such file/],
    [{ token: 'a\0b' }, /holds a NUL character/],
  ])('a file that cannot be used is named: %j', (files, message) =>
    expect(planOf(yaml, {}, files)).rejects.toThrow(message),
  );

  test('a secret needs one source', async () => {
    expect(await mistakes('machines: [m]\nsecrets: { token: {} }')).toEqual(['2:19 a secret needs one of env, file']);
  });
});
