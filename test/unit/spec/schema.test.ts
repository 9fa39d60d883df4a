import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { checkLab } from '../../../src/selection/check-lab.ts';
import { labJsonSchema } from '../../../src/spec/json-schema.ts';
import { loadLab } from '../../../src/spec/load.ts';
import { labNames, locateLab } from '../../../src/spec/locate.ts';
import { packagePath } from '../../../src/util/package-root.ts';
import { load, refusal } from './support.ts';

const validate = new Ajv({ strict: false }).compile(labJsonSchema());
const schemaErrors = (yaml: string): unknown => (validate(parse(yaml, { merge: true })) ? [] : validate.errors);
const reference = readFileSync(packagePath('docs/lab-file.md'), 'utf8');

test.each(labNames(packagePath()))('the bundled lab %s is valid, for the schema too', async (name) => {
  const yaml = readFileSync(locateLab(name), 'utf8');
  expect(schemaErrors(yaml)).toEqual([]);
  // Reading that one takes Compose, which only the tests on an engine get.
  if (name !== 'shop') checkLab(await loadLab(name), (warning) => expect.fail(warning));
});

test('the examples of the reference are valid, for the schema too', async () => {
  const examples = [...reference.matchAll(/```yaml\n(.*?)```/gs)].map(([, yaml = '']) => yaml);
  expect(examples.length).toBeGreaterThan(0);
  for (const yaml of examples) {
    checkLab(await load(yaml), (warning) => expect.fail(warning));
    expect(schemaErrors(yaml)).toEqual([]);
  }
});

test.each([
  'name: x',
  'machines: { a: { memroy: 1G } }',
  'machines: { a: { kind: box } }',
  'machines: { a: { count: 0 } }',
  'machines: { a: { memory: lots } }',
  'machines: [a]\ntests: { t: [{ run: a, start: b }] }',
  'machines: [a]\ntests: { t: { variants: [{ a: { variants: [{ b: { param: 1 } }] } }] } }',
])('the schema and the validator both refuse %j', async (yaml) => {
  expect((await refusal(yaml)).problems).toHaveLength(1);
  expect(schemaErrors(yaml)).not.toEqual([]);
});
