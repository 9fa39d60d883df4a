import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { printingImageStore } from '../../../scripts/image-store.ts';
import { tempLab, testEngine } from '../../support/cli.ts';
import { useCompose } from '../../support/compose.ts';
import { forgetLab, runJob } from '../../support/job.ts';

let image: string;

beforeAll(async () => {
  await useCompose();
  image = (await printingImageStore(await testEngine()).bundled('guest')).tags[0] ?? '';
});

function stack(files: Record<string, string>): string {
  const dir = tempLab({ '.env': `IMAGE=${image}\nTOKEN=from-$$env`, ...files });
  onTestFinished(() => forgetLab(dir));
  return dir;
}

test('services run as process 1 with their mounts, and reach each other by all their names', async () => {
  const dir = stack({
    'compose.yaml': `
services:
  2.cache_db:
    image: $IMAGE
    container_name: the.cache
    command: redis-server --protected-mode no
    healthcheck: { test: [CMD, redis-cli, ping] }
    networks: { default: { aliases: [kv] } }
    ports: ['6379:6379']
    volumes: [shared:/shared, own:/own]
  worker:
    image: $IMAGE
    deploy: { replicas: 2 }
    command: sh -c 'redis-cli -h 2.cache_db incr workers && touch /shared/$$(hostname)'
    depends_on: { 2.cache_db: { condition: service_healthy } }
    volumes: [shared:/shared]
  app:
    image: $IMAGE
    command: sleep infinity
    depends_on: { worker: { condition: service_completed_successfully } }
    volumes: [./conf:/etc/apt, /etc/apt/apt.conf.d, ./missing:/etc/ssh, ./conf/own:/etc/own.conf:ro]
    secrets: [token, { source: key, target: renamed, mode: 0400, uid: '7' }]
    configs: [note]
networks: { default: { internal: true } }
volumes: { shared: {}, own: {} }
secrets: { token: { environment: TOKEN }, key: { file: conf/own } }
configs: { note: { content: inline } }`,
    'conf/own': 'mine',
    'conf/apt.conf.d/hidden': '',
    'lab.yaml': `
compose: compose.yaml
states: { filled: [touch /own/kept] }
tests:
  names:
    states: { s-2-cache_db: filled }
    steps:
      - { on: app, run: 'for name in 2.cache_db the.cache kv; do test "$(redis-cli -h $name get workers)" = 2 || exit; done' }
      - { on: app, run: 'test "$(getent ahostsv4 worker | cut -d" " -f1 | sort -u | wc -l)" = 2' }
      - { on: s-2-cache_db, run: 'grep redis /proc/1/comm && ls /own/kept /shared/worker1 /shared/worker2' }
  mounts:
    - { on: app, run: 'test "$(ls /etc/apt | xargs) $(ls -A /etc/ssh)" = "apt.conf.d own "' }
    - { on: app, run: 'ls /etc/apt/apt.conf.d/01autoremove && test ! -e /etc/apt/apt.conf.d/hidden' }
    - { on: app, run: 'cat /etc/own.conf /run/secrets/token /note | grep -Fx ''minefrom-$envinline''' }
    - { on: app, run: 'test "$(stat -c "%a %u" /run/secrets/renamed)" = "400 7" && touch /etc/apt/new' }`,
  });
  const job = await runJob(dir, ['up', '--jobs', '2']);
  expect(job.verdicts(), job.trouble).toEqual(['names PASS', 'mounts PASS']);
  expect(job.of('notice').filter(({ text }) => text.includes('one at a time'))).toEqual([]);
  expect(['conf/new', 'missing'].filter((path) => existsSync(join(dir, path)))).toEqual([]);
});

test('a Compose file runs alone, and a detached lab takes its host ports where they are free', async () => {
  const listen = async () => {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    return { port: (server.address() as AddressInfo).port, close: () => void server.close() };
  };
  const [free, taken] = [await listen(), await listen()];
  free.close();
  onTestFinished(taken.close);
  const dir = stack({
    'compose.yaml': `
services:
  web:
    image: $IMAGE
    command: python3 -m http.server 80 --bind 0.0.0.0 --directory /etc
    ports: ['${free.port}:80', '${taken.port}:81']
networks: { default: { internal: true } }`,
  });
  const up = await runJob(dir, ['up', 'compose.yaml', '--detach']);
  expect(up.status, up.trouble).toBe(0);
  expect(up.of('port').map(({ hostPort }) => [free.port, taken.port].indexOf(hostPort))).toEqual([0, -1]);
  const page = async () => (await fetch(`http://127.0.0.1:${free.port}/debian_version`).catch(() => undefined))?.text();
  await expect.poll(page).toMatch(/^13/);
});
