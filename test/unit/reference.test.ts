import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { renewedFiles } from '../../scripts/reference.ts';
import { labJsonSchema } from '../../src/spec/json-schema.ts';
import { packagePath } from '../../src/util/package-root.ts';

const files = renewedFiles();

test.each([...files.keys()])('%s is current', (path) => {
  const remedy = `${path} is out of date: run \`npx tsx scripts/reference.ts\``;
  expect(readFileSync(packagePath(path), 'utf8'), remedy).toBe(files.get(path));
});

test('the manual names every key of the schema, also those that have no row of their own', () => {
  const keys = new Set<string>();
  JSON.stringify(labJsonSchema(), (key, value) => {
    if (key === 'properties') for (const name of Object.keys(value)) keys.add(name);
    return value;
  });
  const pages = readdirSync(packagePath('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => readFileSync(packagePath('docs', name), 'utf8'));
  const code = pages.join('\n').match(/```.*?```|`[^`\n]+`/gs) ?? [];
  const named = new Set(code.join(' ').match(/[\w$-]+/g));
  expect([...keys].filter((key) => !named.has(key))).toEqual([]);
});
