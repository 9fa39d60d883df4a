import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { tempLab } from '../support/cli.ts';
import { forgetLab, runJob } from '../support/job.ts';

test("the README's lab and test module pass, with `kind` removed as it suggests", async () => {
  const readme = readFileSync(packagePath('README.md'), 'utf8');
  const block = (language) => readme.split(`\`\`\`${language}\n`)[1].split('```')[0];
  const dir = tempLab({
    'lab.yaml': `${block('yaml').replace('kind: vm', '')}  outage: { module: outage.ts, states: { web: serving } }\n`,
    'outage.ts': block('ts'),
  });
  try {
    const job = await runJob(dir);
    expect(job.verdicts(), job.trouble).toEqual(['fetch.etc PASS', 'fetch.usr PASS', 'outage PASS']);
  } finally {
    await forgetLab(dir);
  }
});
