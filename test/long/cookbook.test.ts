import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { tempDir, tempLab } from '../support/cli.ts';
import { forgetLab, runJob } from '../support/job.ts';

const page = readFileSync(packagePath('docs', 'cookbook.md'), 'utf8');
const recipes = [...page.matchAll(/^\|.*\| `lab up (\S+)` \|/gm)].map(([, name]) => name);

const TESTS = {
  failover: ['failover'],
  'systemd-service': ['recovers'],
  'virtual-ip': ['takeover'],
  vpn: ['tunnel'],
  upgrade: ['upgrade'],
  'slow-link': ['download.dsl', 'download.mobile', 'download.satellite'],
};
/** The lines for editors and the description, which the page's own text replaces. */
const HEADER = /^# yaml-language-server.*\ndescription: .*\n\n/;

test('each block on the page is the file that the link above it names', () => {
  const blocks = [...page.matchAll(/([^\n]*)\n\n```\w+\n(.*?)^```$/gms)].map(([, link, text]) => ({
    path: /\]\(\.\.\/(labs\/.+)\):$/.exec(link)?.[1] ?? `no link in "${link}"`,
    text,
  }));
  for (const { path, text } of blocks) {
    expect(text, path).toBe(readFileSync(packagePath(path), 'utf8').replace(HEADER, ''));
  }
  expect(blocks.map(({ path }) => path)).toEqual(
    expect.arrayContaining(recipes.map((name) => `labs/${name}/lab.yaml`)),
  );
});

test('the page lists every bundled lab, and every recipe is run here', () => {
  const labs = readdirSync(packagePath('labs'));
  expect(labs.filter((name) => !new RegExp(`\\(\\.\\./labs/${name}[/)]`).test(page))).toEqual([]);
  expect(recipes).toEqual(Object.keys(TESTS));
});

test.each(Object.entries(TESTS).filter(([name]) => name !== 'slow-link'))('%s passes', async (name, tests) => {
  const job = await runJob(tempDir(), ['up', name]);
  expect(job.verdicts(), job.trouble).toEqual(tests.map((one) => `${one} PASS`));
});

test('slow-link passes, and no download beats its link', async () => {
  const job = await runJob(tempDir(), ['up', 'slow-link']);
  expect(job.verdicts(), job.trouble).toEqual(TESTS['slow-link'].map((one) => `${one} PASS`));
  const [dsl, mobile, satellite] = job.results().tests.map(({ whiteboard }) => Number.parseFloat(whiteboard));
  // 1.6 Mbit at the variant's rate, less a margin for the first burst.
  expect(dsl).toBeGreaterThan(0.15);
  expect(mobile).toBeGreaterThan(0.6);
  // One delay for the handshake, and one for the answer.
  expect(satellite).toBeGreaterThan(0.6);
});

test('upgrade fails at its last step without the script, as the page says', async () => {
  const dir = tempLab({});
  cpSync(packagePath('labs', 'upgrade'), dir, { recursive: true });
  rmSync(join(dir, 'v2/DEBIAN/postinst'));
  try {
    const job = await runJob(dir);
    expect(job.verdicts(), job.trouble).toEqual(['upgrade FAIL']);
    expect(job.results().tests[0].fail_reason).toContain('redis-cli get order');
  } finally {
    await forgetLab(dir);
  }
});
