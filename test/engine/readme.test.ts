import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { tempLab } from '../support/cli.ts';
import { forgetLab, runJob } from '../support/job.ts';

const read = (path: string) => readFileSync(packagePath(path), 'utf8');

test.each([
  ['README.md', ['catches-up PASS']],
  ['docs/concepts.md', ['fetch.hosts PASS', 'fetch.passwd PASS']],
])('the lab in %s passes', async (page, verdicts) => {
  const dir = tempLab({ 'lab.yaml': read(page).split('```yaml\n')[1].split('```')[0] });
  try {
    const job = await runJob(dir);
    expect(job.verdicts(), job.trouble).toEqual(verdicts);
  } finally {
    await forgetLab(dir);
  }
});

test('the scripts that the README names exist', () => {
  const named = [...read('README.md').matchAll(/\bnpm (?:run ([\w:]+)|(start|test)\b)/g)].map(([, a, b]) => a ?? b);
  expect(named).toEqual(expect.arrayContaining(['start', 'test']));
  expect(Object.keys(JSON.parse(read('package.json')).scripts)).toEqual(expect.arrayContaining(named));
});
