import { existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Browser, Locator, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { launchBrowser } from '../support/browser.ts';
import { lab, mustRun, tempDir, tempLab } from '../support/cli.ts';
import { labUp, type TestResults } from '../support/job-results.ts';

const dir = tempLab({
  'lab.yaml': `
machines:
  server: { memory: 96M, capabilities: [NET_ADMIN] }
  client: {}
collect: { server: [/var/log/app, /missing] }
tests:
  path:
    collect: /etc/hostn*
    steps:
      - { on: server, run: 'mkdir /var/log/app; echo "<img src=x> in a file" > /var/log/app/log' }
      - &serve { on: server, start: exec python3 -u -m http.server 8000 }
      - &ready { on: server, wait: { port: 8000 } }
      - { on: client, run: 'curl -fsS "http://server:8000/<b>wrong"' }
  firewall:
    - *serve
    - *ready
    - on: server
      run: nft 'add table inet f; add chain inet f in { type filter hook input priority 0; }; add rule inet f in tcp dport 8000 drop'
    - &fetch { on: client, run: 'curl -fsS -m 0.5 "http://$server_ip:8000/"' }
  memory:
    - { on: server, start: 'exec python3 -c "b''x'' * 500_000_000"' }
    - { on: server, wait: { log: never }, may-fail: true }
    - *fetch
  crash:
    - { on: server, start: 'kill -SEGV $$' }
    - { on: server, wait: { log: never }, may-fail: true }
    - *fetch
  partition:
    - { on: server, run: 'echo serving; exec sleep 1000', background: true }
    - partition: [client, server]
    - *fetch
  flood:
    - { on: server, start: 'yes "$(seq -s " " 30)" | head -c 30M; echo; echo last word; touch /done' }
    - { on: server, wait: { command: test -e /done } }
    - crash: server
    - { on: client, run: 'false' }
  passing: [{ on: client, run: ping -c1 server }]
`,
});

let job: TestResults;
let browser: Browser;
let page: Page;
const noise: string[] = [];
const folder = (name: string): string => job.results().tests.find((one) => one.name === name)?.logdir ?? '';
const section = (name: string): Locator =>
  page.locator('.test', { has: page.locator(`> summary .name:text-is("${name}")`) });
const findings = (name: string): Promise<string[]> => section(name).locator('.findings li').allTextContents();

beforeAll(async () => {
  [job, browser] = await Promise.all([labUp(dir, ['--trace', 'on-failure']), launchBrowser()]);
  page = await browser.newPage();
  const url = pathToFileURL(join(job.dir, 'results.html')).href;
  page.on('pageerror', (error) => noise.push(error.message));
  page.on('console', (message) => noise.push(message.text()));
  page.on('request', (request) => request.url() === url || noise.push(request.url()));
  await page.goto(url);
});
afterAll(() => browser?.close());

test("the page shows the server's line for a wrong path, and its timeline can be narrowed", async () => {
  const story = section('path').locator('.story');
  const shown = (): Promise<string[]> => story.locator('.entries li:visible > span').allTextContents();
  await story.getByRole('button', { name: 'server' }).click();
  expect((await shown()).join('\n')).toMatch(/http\.server.*tcp port 8000: answered.*GET \/<b>wrong HTTP\/1\.1" 404/s);
  expect((await shown()).join('\n')).not.toContain('curl');
  await story.getByRole('textbox').fill('WRONG');
  expect(await shown()).toEqual([expect.stringContaining('404')]);
  await story.locator('.track .is-verdict').click();
  expect(await story.locator('.chosen').textContent()).toContain('FAIL step at lab.yaml');
  expect(await section('path').locator('.machine').first().textContent()).toContain('<img src=x> in a file');
  expect([await page.locator('img').count(), noise]).toEqual([0, []]);
});

test.each([
  ['firewall', ['server: its firewall blocks traffic: tcp dport 8000 drop', 'tcp port 8000: unanswered']],
  ['memory', ['server: the kernel killed a process for lack of memory', 'status 137 (SIGKILL)', 'port 8000: refused']],
  ['crash', ['server: a service ended with status 139 (SIGSEGV)', 'client → server tcp port 8000: refused']],
  ['partition', ['a fault was in force: partition client <-> server', 'client → server']],
])('the page names the cause, and no other: %s', async (name, causes) => {
  expect(await findings(name)).toEqual(causes.map((cause) => expect.stringContaining(cause)));
});

test("a machine's state is that at the failure, before the test's own processes were stopped", () => {
  expect(job.read('partition', 'machines/server/state.txt')).toMatch(/== processes\n.* sleep 1000\n/s);
  expect(job.read('firewall', 'machines/server/state.txt')).toMatch(
    /:8000 .*python3.*== addresses.*10\.77\..*== routes\n10\./s,
  );
});

test('named files are fetched, from the lab and from the test, and a missing one is mentioned', () => {
  expect(job.read('path', 'machines/server/files/var/log/app/log')).toBe('<img src=x> in a file\n');
  expect(job.read('path', 'machines/client/files/etc/hostname')).toBe('client\n');
  expect(job.read('path', 'machines/server/state.txt')).toContain('it has no file at /missing');
});

test('of a flood from a machine that is off by now, the end is kept, with how much was cut', () => {
  const log = job.read('flood', 'machines/server/output.log');
  expect(log).toMatch(/^\[\d+(\.\d)?M that it printed before were cut\]\n.*last word\n$/s);
  expect(log.length).toBeLessThan(2 ** 19);
  expect(statSync(join(job.dir, 'results.html')).size).toBeLessThan(2 ** 20);
});

test('the packets of a failed test are pcapng, and a passing test leaves nothing', async () => {
  const file = join(folder('crash'), 'trace.pcapng');
  expect(await mustRun('tcpdump', ['-nr', file])).toMatch(/\.8000: Flags \[S\].*Flags \[R\.\]/s);
  expect(['machines', 'trace.pcapng'].filter((name) => existsSync(join(folder('passing'), name)))).toEqual([]);
});

test('JUnit attaches the files, and `lab report` rebuilds the page', async () => {
  const attached = [...readFileSync(join(job.dir, 'results.xml'), 'utf8').matchAll(/\[\[ATTACHMENT\|(.*)\]\]/g)];
  expect(attached.map(([, path]) => path)).toContain(join(folder('path'), 'machines/server/output.log'));
  expect(attached.filter(([, path = '']) => !existsSync(path))).toEqual([]);

  const read = (): string => readFileSync(join(job.dir, 'results.html'), 'utf8');
  const before = read();
  for (const file of ['timeline.json', 'machines/server/state.txt']) rmSync(join(folder('firewall'), file));
  const { stdout } = await lab(['report', job.dir], { cwd: tempDir() });
  expect(read()).toBe(before);
  expect(stdout).toMatch(/last lines of server:\n(.*\n){0,4}.*wrong HTTP\/1\.1" 404/);
  expect(stdout).toMatch(/last lines of server:\n *\| serving\n/);
});
