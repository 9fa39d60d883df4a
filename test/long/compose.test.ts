import { cpSync } from 'node:fs';
import { basename } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { printingImageStore } from '../../scripts/image-store.ts';
import { loadLab } from '../../src/spec/load.ts';
import { packagePath } from '../../src/util/package-root.ts';
import { type Finished, lab, spawnProgram, tempLab, testEngine } from '../support/cli.ts';
import { useCompose } from '../support/compose.ts';
import { forgetLab, runJob } from '../support/job.ts';
import { startBridgedEngine } from '../support/second-engine.ts';

const dir = tempLab({});

beforeAll(async () => {
  await useCompose();
  cpSync(packagePath('labs', 'shop'), dir, { recursive: true });
});

afterAll(() => forgetLab(dir));

test('the bundled stack passes its tests, and builds its state once', async () => {
  const job = await runJob(dir);
  const passed = ['empty', 'order.plum', 'order.quince', 'database-cut-off'].map((name) => `${name} PASS`);
  expect(job.verdicts(), job.trouble).toEqual(passed);
  expect(job.built).toEqual(['seeded of db']);
});

const request = (body: string): string =>
  `python3 -c 'import urllib.request as r; print(r.urlopen("http://proxy/items", ${body}).read())'`;
const reach = (host: string, port: number): string =>
  `timeout 3 bash -c '</dev/tcp/${host}/${port}' 2>/dev/null && echo open || echo closed`;
const IDENTITY = 'id; pwd; cat /proc/1/comm; env | grep -E "^(PG|HOME)" | sort';

/** A service, a command, and a part of what that must print. */
const PROBES = [
  ['app', IDENTITY, 'nobody'],
  ['db', IDENTITY, 'postgres'],
  ['proxy', IDENTITY, 'nginx'],
  ['app', 'cat /run/secrets/db-password', 'only-for-this-example'],
  ['proxy', 'ls /etc/nginx/sites-enabled; ls /run/secrets 2>&1; true', 'shop.conf'],
  ['proxy', `${reach('app', 8000)}; ${reach('db', 5432)}`, 'open\nclosed'],
  ['app', reach(`${basename(dir)}-db-1`, 5432), 'open'],
  ['db', 'psql -Atc "select count(*) from items"', '0'],
  ['app', `${request('b"fig"')}; ${request('None')}`, 'fig'],
] as const;

async function observe(exec: (service: string, script: string) => Promise<Finished>): Promise<string[]> {
  const seen: string[] = [];
  for (const [service, script, part] of PROBES) {
    const { stdout, stderr } = await exec(service, script);
    expect(stdout, `${service}: ${script}\n${stderr}`).toContain(part);
    seen.push(stdout);
  }
  // The application fails on SIGINT, and is restarted.
  const startTime = async () => (await exec('app', 'cut -d" " -f22 /proc/1/stat')).stdout;
  const before = await startTime();
  await exec('app', 'kill -INT 1');
  await expect.poll(async () => ![before, ''].includes(await startTime())).toBe(true);
  await expect.poll(async () => (await exec('app', request('None'))).stdout).toContain('fig');
  return seen;
}

test('it behaves alike under Compose itself', async () => {
  const up = await runJob(dir, ['up', 'compose.yaml', '--detach']);
  expect(up.status, up.trouble).toBe(0);
  const inLab = await observe((service, script) => lab(['exec', basename(dir), service, '--', 'sh', '-c', script]));

  // That engine has Docker's own networks and no way out, so it gets the images under the names that Compose builds.
  const other = await startBridgedEngine();
  onTestFinished(() => other.stop());
  const store = printingImageStore(await testEngine());
  for (const { name, source } of (await loadLab(dir)).machines) {
    if (source.kind !== 'build') continue;
    const [tag = ''] = (await store.resolve(source)).tags;
    await other.copyImages([tag]);
    await other.docker('tag', tag, `${basename(dir)}-${name}`);
  }
  const script = 'if docker compose version >/dev/null 2>&1; then docker compose "$@"; else docker-compose "$@"; fi';
  const compose = (...args: string[]) =>
    spawnProgram('sh', ['-c', script, 'sh', ...args], { cwd: dir, env: other.env, input: '' }).done;
  const started = await compose('up', '--detach', '--no-build', '--pull=never');
  expect(started.status, started.stderr).toBe(0);
  const exec = (service: string, probe: string) => compose('exec', '-T', service, 'sh', '-c', probe);
  await expect.poll(async () => (await exec('app', reach('proxy', 80))).stdout).toBe('open\n');
  expect(await observe(exec)).toEqual(inLab);
});

test('a service moves to a VM, and the files of a VM are there before its systemd starts a unit', async () => {
  const [image] = (await printingImageStore(await testEngine()).bundled('guest')).tags;
  const own = tempLab({
    'compose.yaml': `
services:
  cache:
    image: ${image}
    command: redis-server /etc/cache/redis.conf
    user: nobody
    restart: always
    healthcheck: { test: redis-cli ping }
    volumes: [./conf:/etc/cache]
  app: { image: '${image}', command: redis-cli -h cache set app up, depends_on: { cache: { condition: service_healthy } } }
networks: { default: { internal: true } }`,
    'conf/redis.conf': 'protected-mode no\nsave ""\n',
    'early.service': '[Service]\nType=oneshot\nExecStart=/bin/touch /unit-ran\n',
    'lab.yaml': `
compose: compose.yaml
machines:
  cache: { kind: vm }
  host:
    kind: vm
    init: systemd
    packages: [systemd, udev]
    files:
      /etc/systemd/system/early.service: early.service
      /etc/systemd/system/multi-user.target.d/early.conf: { content: "[Unit]\\nWants=early.service\\n" }
      /tmp/note: { content: seen }
states: { warm: [redis-cli set state kept] }
tests:
  t:
    states: { cache: warm }
    steps:
      - { on: app, wait: { command: 'redis-cli -h cache mget state app | xargs | grep -x "kept up"' } }
      - { on: cache, run: 'grep redis /proc/1/comm && test $(id -un) = nobody' }
      - { on: app, run: redis-cli -h cache shutdown }
      - { on: app, wait: { command: 'redis-cli -h cache dbsize | grep -x 0' } }
      - { on: host, run: test -e /unit-ran && grep seen /tmp/note }`,
  });
  onTestFinished(() => forgetLab(own));
  const job = await runJob(own);
  expect(job.verdicts(), job.trouble).toEqual(['t PASS']);
});
