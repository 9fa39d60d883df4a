import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { tempLab } from '../support/cli.ts';
import { startTestLab } from '../support/lab.ts';
import { runModule } from '../support/run-module.ts';

const blocksOf = (page: string, language: string): string[] =>
  [...readFileSync(packagePath('docs', page), 'utf8').matchAll(/^```(\w+)\n(.*?)^```$/gms)]
    .filter(([, found]) => found === language)
    .map(([, , code]) => code);

const examples = ['tests.md', 'machine-api.md', 'remote-code.md'].flatMap((page) =>
  blocksOf(page, 'ts').map((code, index) => ({ page, number: index + 1, code })),
);

let lab: Awaited<ReturnType<typeof startTestLab>>;
beforeAll(async () => {
  lab = await startTestLab(blocksOf('tests.md', 'yaml')[0], { dir: tempLab({ 'fetch.ts': examples[0].code }) });
});
afterAll(() => lab?.close());

test.each(examples)('example $number of $page passes', async ({ code }) => {
  const { params, roles } = lab.spec;
  const { status, reason } = await runModule('', { lab, params, roles, files: { 'test.ts': code } });
  expect([status, reason]).toEqual(['PASS', undefined]);
});
