import { afterAll, beforeAll, expect, test } from 'vitest';
import { tempLab } from '../support/cli.ts';
import { asTestModule, examplesIn } from '../support/doc-blocks.ts';
import { startTestLab } from '../support/lab.ts';
import { runModule } from '../support/run-module.ts';

const examples = ['tests.md', 'remote-code.md', 'faults.md'].flatMap((page) =>
  examplesIn(page, 'ts').map((code, index) => ({ page, number: index + 1, code: asTestModule(code) })),
);

let lab: Awaited<ReturnType<typeof startTestLab>>;
beforeAll(async () => {
  lab = await startTestLab(examplesIn('tests.md', 'yaml')[0], { dir: tempLab({ 'fetch.ts': examples[0].code }) });
});
afterAll(() => lab?.close());

test.each(examples)('example $number of $page passes', async ({ code }) => {
  const { params, roles } = lab.spec;
  const { status, reason } = await runModule('', { lab, params, roles, files: { 'test.ts': code } });
  expect([status, reason]).toEqual(['PASS', undefined]);
});
