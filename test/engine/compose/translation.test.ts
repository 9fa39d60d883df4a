// These need Compose, and no engine.
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import type { MachineSpec } from '../../../src/model/spec.ts';
import { loadLab } from '../../../src/spec/load.ts';
import { lab, tempLab } from '../../support/cli.ts';
import { useCompose } from '../../support/compose.ts';

beforeAll(useCompose);

async function load(files: Record<string, string>) {
  const dir = tempLab(files);
  const notes: string[] = [];
  const spec = await loadLab(dir, { onNote: (note) => notes.push(note) });
  const machines: Record<string, MachineSpec | undefined> = Object.fromEntries(
    spec.machines.map((one) => [one.name, one]),
  );
  return { dir, spec, notes, machines };
}

test('the keys of a service become those of a machine', async () => {
  const { dir, machines, spec } = await load({
    'compose.yaml': `
services:
  web:
    build: { context: ., dockerfile_inline: FROM scratch, args: [A=1, UNSET_HERE], target: last }
    entrypoint: ''
    command: --say "$$HOME $\{WORD}"
    environment: [B=$$b, UNSET_HERE]
    user: '1:2'
    working_dir: /srv
    restart: unless-stopped
    stop_signal: QUIT
    stop_grace_period: 1m30s
    healthcheck: { test: curl localhost, interval: 20s, timeout: 1s, retries: 4, start_period: 1m }
    depends_on: { db: { condition: service_healthy }, job: { condition: service_completed_successfully } }
    hostname: www
    domainname: shop.test
    extra_hosts: ['a.test:192.0.2.1', 'a.test:fd00::1']
    ports: ['8080:80', '81', '53:53/udp']
    networks: { back: { ipv4_address: 172.20.0.9, aliases: [front.test] } }
    deploy: { resources: { limits: { cpus: '0.5', memory: 64M } } }
    ulimits: { core: 0, nofile: { soft: 1, hard: 2 } }
    tmpfs: ['/t:mode=1777,size=1m']
    shm_size: 1g
    cap_add: [SYS_PTRACE]
  db: { image: 'postgres:17', init: true, restart: 'on-failure:2', scale: 2, links: ['job:migrate'] }
  job: { image: 'postgres:17', network_mode: none, container_name: 'the.job' }
networks:
  back: { internal: true, ipam: { config: [{ subnet: 172.20.0.0/16 }] } }`,
    '.env': 'WORD=hello',
  });
  expect(Object.keys(machines)).toEqual(['web', 'db1', 'db2', 'job']);
  expect(machines.web).toMatchObject({
    source: { kind: 'build', context: dir, inline: 'FROM scratch', target: 'last' },
    init: 'program',
    entrypoint: [],
    command: ['--say', '$HOME hello'],
    user: '1:2',
    workdir: '/srv',
    restart: 'always',
    stopSignal: 'SIGQUIT',
    stopTimeoutMs: 90_000,
    ready: { command: 'curl localhost', timeoutMs: 141_000 },
    settle: 20_000,
    after: [
      { machine: 'db', condition: 'ready' },
      { machine: 'job', condition: 'completed' },
    ],
    hostname: 'www.shop.test',
    aliases: [`${basename(dir)}-web-1`, 'www', 'front.test'],
    hosts: { 'a.test': ['192.0.2.1', 'fd00::1'] },
    ports: [{ machine: 80, preferred: 8080 }, { machine: 81 }],
    interfaces: [{ network: 'back', ips: ['172.20.0.9'] }],
    cpus: 0.5,
    memoryBytes: 64 << 20,
    ulimits: { core: { soft: 0, hard: 0 }, nofile: { soft: 1, hard: 2 } },
    tmpfs: { '/t': 1 << 20 },
    shmSizeBytes: 1 << 30,
    capabilities: ['SYS_PTRACE'],
  });
  expect(machines.web?.env).toEqual({ B: '$b' });
  expect(machines.db2).toMatchObject({ source: { ref: 'postgres:17' }, init: 'none', restart: 'on-failure:2' });
  expect(machines.job).toMatchObject({ interfaces: [], aliases: ['the.job', 'migrate'], ready: false });
  expect(spec.networks).toMatchObject([
    { name: 'default', egress: true },
    { name: 'back', egress: false, subnets: ['172.20.0.0/16'] },
  ]);
});

test('override files, profiles and variables are resolved, and the lab file has the last word', async () => {
  const files = {
    'compose.yaml': `
services:
  api.v2: { image: api, environment: { A: '$\{A:-default}', B: compose }, depends_on: [mail] }
  mail: { image: mail, network_mode: host }
  debug: { image: debug, profiles: [debug] }`,
    'compose.override.yaml': 'services: { mail: { network_mode: !reset null } }',
    'test.env': 'A=file',
  };
  expect(Object.keys((await load(files)).machines)).toEqual(['api-v2', 'mail']);
  const { machines, spec } = await load({
    ...files,
    'lab.yaml': `
compose: { file: [compose.yaml], profiles: debug, env-file: test.env, without: mail }
networks: { default: 10.9.0.0/24 }
machines:
  api.v2: { kind: vm, image: other, env: [B=lab], aliases: more }
  client:`,
  });
  expect(Object.keys(machines)).toEqual(['api-v2', 'debug', 'client']);
  expect(machines['api-v2']).toMatchObject({ kind: 'vm', source: { ref: 'other' }, env: { A: 'file', B: 'lab' } });
  expect(machines['api-v2']?.aliases).toEqual(expect.arrayContaining(['api.v2', 'more']));
  expect(machines['api-v2']?.after).toBeUndefined();
  expect(spec.networks).toMatchObject([{ name: 'default', subnets: ['10.9.0.0/24'], egress: true }]);
  expect(spec.includes?.map((path) => basename(path))).toEqual(['compose.yaml', 'test.env']);
});

test('names that a lab does not allow, or that differ only by case, stay apart', async () => {
  const services = ['a.b', 'a-b', 'A-B', '2fa', 'x-ray', 'localhost'].map((name) => `${name}: { image: x }`);
  const { machines, notes } = await load({ 'compose.yaml': `services: { ${services.join(', ')} }` });
  expect(Object.keys(machines)).toEqual(['a-b-3', 'a-b', 'A-B-2', 's-2fa', 's-x-ray', 's-localhost']);
  expect(notes).toContainEqual(expect.stringContaining('"2fa" is called "s-2fa" in the lab'));
});

test('`lab validate` lists once what is left out', async () => {
  const service = '{ image: x, labels: [a=b], logging: { driver: none }, read_only: true, dns_search: $NOT_SET.test }';
  const cwd = tempLab({ 'compose.yaml': `version: '3'\nservices: { a: ${service}, b: ${service} }` });
  const { status, stderr } = await lab(['validate'], { cwd });
  expect(stderr.split('\n')).toEqual([
    'note: compose.yaml: these keys make no difference in a lab: labels (a, b), logging (a, b)',
    'note: compose.yaml: a lab does not enforce these restrictions: read_only (a, b)',
    expect.stringMatching(/^warning: compose.yaml: The "NOT_SET" variable is not set/),
    expect.stringMatching(/^warning: compose.yaml: .*: dns_search \(a, b\)$/),
    '',
  ]);
  expect(status).toBe(0);
});

test('what cannot be honoured is refused with its service, key, reason and line', async () => {
  const cases = [
    ['volumes: [/var/run/docker.sock:/s]', "volumes.*is the engine's socket"],
    ['volumes: [/proc:/host/proc]', 'volumes.*/proc is a live part of the host'],
    ['network_mode: host', "network_mode.*the host's"],
    ['runtime: nvidia', 'runtime.*not nvidia'],
    [
      'deploy: { resources: { reservations: { devices: [{ capabilities: [gpu] }] } } }',
      'deploy.resources.reservations.devices.*GPUs',
    ],
    ['pid: host', 'pid.*no namespace'],
    ['extra_hosts: [me:host-gateway]', 'extra_hosts.*stands for the host'],
    ['secrets: [outside]', 'secrets.*kept outside the project'],
  ];
  const services = cases.map(([key], index) => `  s${index}: { image: x, ${key} }`);
  const cwd = tempLab({ 'stack.yml': `services:\n${services.join('\n')}\nsecrets: { outside: { external: true } }` });
  const { status, stderr } = await lab(['validate', 'stack.yml'], { cwd });
  expect(status).toBe(2);
  for (const [index, [, said]] of cases.entries()) {
    expect(stderr).toMatch(new RegExp(`stack.yml:${index + 2}:\\d+: the service "s${index}" cannot have "${said}`));
    expect(stderr).toContain(`compose: { file: stack.yml, without: [s${index}] }`);
  }
});

test.each([
  [{ 'compose.yaml': 'services: { a: { imagee: x } }' }, /compose.yaml: Compose cannot read it: .*imagee/],
  [{ 'compose.yaml': 'services: { a: { image: x, profiles: [p] } }' }, /no service to run/],
  [
    { 'c.yml': 'services: { web: { image: x } }', 'lab.yaml': 'compose: { file: c.yml, without: wbe }' },
    /Did you mean "web"/,
  ],
  [{ 'compose.yaml': 'services:\n  a:\n    build: gone' }, /compose.yaml:3:5: there is no folder/],
  [{ 'lab.yaml': 'services: { a: { image: x } }' }, /name it under "compose"/],
])('%j is a mistake', async (files, message) => {
  await expect(load(files)).rejects.toThrow(message);
});

test('without Compose, says what to install', async () => {
  const cwd = tempLab({ 'compose.yaml': 'services: { a: { image: x } }' });
  expect(await lab(['validate'], { cwd, env: { PATH: cwd } })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/needs Compose 2 or later, and none is installed\n.*Install docker-compose-plugin/),
  });
});

test('`lab init` beside a Compose file writes a lab for it', async () => {
  const cwd = tempLab({ 'docker-compose.yml': 'services: { web: { image: x, ports: ["8080:80"] } }' });
  expect((await lab(['init'], { cwd })).stdout).toContain('Run it with: lab up .');
  expect(readFileSync(join(cwd, 'lab.yaml'), 'utf8')).toMatch(
    /^compose: docker-compose.yml$.*on: web, wait: \{ port: 80 \}/ms,
  );
  expect(await lab(['list'], { cwd })).toMatchObject({ status: 0, stdout: 'up\n' });

  const refused = tempLab({ 'compose.yaml': 'services: { a: { image: x, pid: host } }' });
  expect((await lab(['init'], { cwd: refused })).stdout).toContain('cannot run as it is. See why with: lab validate');
});

test('the bundled stack is valid', async () => {
  expect(await lab(['validate', 'shop'])).toMatchObject({ status: 0, stderr: expect.not.stringContaining('warning') });
});
