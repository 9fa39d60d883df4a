import { statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openResults } from '../../../src/report/results-dir.ts';
import { printable } from '../../../src/util/printable.ts';
import { launchBrowser } from '../../support/browser.ts';
import { tempDir } from '../../support/cli.ts';
import { AWKWARD, JobScript, MIXED_NAMES, playMixedJob } from '../../support/sample-job.ts';

let browser: Browser;
let mixed: string;

async function write(names: string[], play: (script: JobScript) => unknown): Promise<string> {
  const results = await openResults(tempDir());
  play(new JobScript(names, results.onEvent));
  await results.close();
  return join(results.dir, 'results.html');
}

async function open(file: string, options?: BrowserContextOptions): Promise<Page & { noise: string[] }> {
  const page = Object.assign(await browser.newPage(options), { noise: [] as string[] });
  const url = pathToFileURL(file).href;
  page.on('pageerror', (error) => page.noise.push(error.message));
  page.on('console', (message) => page.noise.push(message.text()));
  page.on('request', (request) => request.url() === url || page.noise.push(request.url()));
  await page.goto(url);
  return page;
}

const shownTests = (page: Page): Promise<string[]> => page.locator('.test:visible > summary .name').allTextContents();

beforeAll(async () => {
  [browser, mixed] = await Promise.all([launchBrowser(), write(MIXED_NAMES, playMixedJob)]);
}, 120_000);
afterAll(() => browser?.close(), 60_000);

test('opens on the failures, with their source lines and the one failed task, also without scripts', async () => {
  const page = await open(mixed, { javaScriptEnabled: false });
  expect(await page.title()).toMatch(/^demo: 2 failed, 1 errored/);
  expect((await shownTests(page)).slice(0, 2)).toEqual(['net.udp', 'net.load']);
  expect(await page.locator('.line.failed:visible').textContent()).toContain('assert.equal(folders.length, 3)');
  expect(await page.locator('.task:visible > summary .name').allTextContents()).toEqual(['s37']);
  expect(await page.locator('.task:visible .log').textContent()).toContain('connection reset');
});

test('filters by status and by text, and the timeline leads to a test', async () => {
  const page = await open(mixed);
  await page.getByRole('button', { name: 'FAIL' }).click();
  expect(await shownTests(page)).toEqual(['net.udp', 'net.load']);
  await page.getByRole('searchbox').fill('Connection RESET');
  expect(await shownTests(page)).toEqual(['net.load']);
  await page.locator('.bar', { hasText: 'smoke' }).click();
  await page.getByText('940 Mbit/s').waitFor();
  expect(page.noise).toEqual([]);
});

test('draws the topology, the states and the ping matrix', async () => {
  const page = await open(mixed);
  expect(await page.getByRole('img', { name: 'Topology' }).textContent()).toMatch(/10\.77\.0\.10.*lan.*vm · server/s);
  expect(await page.getByRole('img', { name: 'State graph' }).textContent()).toMatch(
    /cached.*connect.*built in 4\.0s/s,
  );
  expect(await page.locator('.ping td.good').allTextContents()).toEqual(['0.42', '0.42']);
  expect(await page.getByText('Round trips in ms').count()).toBe(1);
});

test('names stay text, nothing is fetched, and a phone needs no sideways scrolling', async () => {
  const page = await open(mixed, { viewport: { width: 390, height: 800 } });
  expect(await shownTests(page)).toContain(printable(AWKWARD));
  expect(await page.locator('img').count()).toBe(0);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
  expect(page.noise).toEqual([]);
});

test('stays small with 100 machines and a huge log', async () => {
  const machines = Array.from({ length: 100 }, (_, index) => `node${index + 1}`);
  const file = await write(['loud'], (script) => {
    script.open({ machines }).start('loud');
    for (let chunk = 0; chunk < 200; chunk++)
      script.log('loud', `${'x'.repeat(99)}\n`.repeat(500), undefined, 'stdout');
    script.log('loud', 'the last word').end('loud', { status: 'FAIL' }).finish(1);
  });
  expect(statSync(file).size).toBeLessThan(2 ** 20);
  const page = await open(file);
  expect(await page.locator('.log').textContent()).toMatch(/bytes left out.*the last word/s);
  expect(await page.locator('#topology .card .title').allTextContents()).toEqual(['node1', 'node2 +98 more']);
});
