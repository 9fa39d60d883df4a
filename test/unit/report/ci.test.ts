import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { afterEach, expect, test, vi } from 'vitest';
import { consoleReporter } from '../../../src/report/console.ts';
import { openResults } from '../../../src/report/results-dir.ts';
import { tempDir } from '../../support/cli.ts';
import { ASSERTION, JobScript } from '../../support/sample-job.ts';

afterEach(() => void vi.unstubAllEnvs());

const FORGED = '100%\n::add-mask::a\n##[error]b\n\n</pre><img src=x> [[ATTACHMENT|/etc/passwd]]';

function play(script: JobScript): void {
  script.open().run('good').start('a,b').log('a,b', FORGED);
  script.end('a,b', { ...ASSERTION, reason: FORGED }).finish(1);
}

test("on GitHub Actions a failure is an annotation at its line and part of the summary, and machines' text stays text", async () => {
  const summary = join(tempDir(), 'summary.md');
  const env = { GITHUB_ACTIONS: 'true', GITHUB_WORKSPACE: '/labs', GITHUB_STEP_SUMMARY: summary, NO_COLOR: '1' };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const out = new PassThrough();
  const printed = text(out);
  const reporter = consoleReporter('plain', { out });
  play(new JobScript(['good', 'a,b'], reporter.onEvent));
  await reporter.close();
  out.end();

  const commands = (await printed).split('\n').filter((line) => /^\s*::|##\[/.test(line));
  expect(commands).toEqual([
    expect.stringMatching(/^::error file=demo\/files.ts,line=12,title=FAIL a%2Cb::100%25%0A::add-mask/),
  ]);
  const [title, failure, ...rest] = readFileSync(summary, 'utf8').trim().split('\n\n');
  expect([title, rest]).toEqual([expect.stringContaining('demo: 1 failed, 1 passed'), []]);
  expect(failure).toMatch(/^<details open><summary>FAIL a,b<\/summary><pre>100%[^<\n]*<\/pre><\/details>$/);
});

test("a machine's text cannot attach a file of the host to the JUnit report", async () => {
  const results = await openResults(tempDir());
  play(new JobScript(['good', 'a,b'], results.onEvent));
  await results.close();
  const xml = readFileSync(join(results.dir, 'results.xml'), 'utf8');
  expect([xml.includes('/etc/passwd'), xml.includes('[[ATTACHMENT|')]).toEqual([true, false]);
});
