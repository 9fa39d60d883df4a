import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { labFromObject, loadLab } from '../../../src/spec/load.ts';
import { locateLab } from '../../../src/spec/locate.ts';
import { parseStream } from '../../../src/spec/stream.ts';
import { packagePath } from '../../../src/util/package-root.ts';
import { tempLab } from '../../support/cli.ts';
import { load, meaning, testsOf } from './support.ts';

describe('machines and networks', () => {
  test('the smallest lab gets every default', async () => {
    const lab = await load('machines: [a]');
    expect(lab.name).toBe(lab.dir.split('/').at(-1));
    expect(lab.networks).toMatchObject([{ name: 'lan', subnets: [], dhcp: 'host', egress: false }]);
    expect(lab.machines).toMatchObject([
      {
        name: 'a',
        kind: 'container',
        source: { kind: 'guest' },
        privileged: false,
        interfaces: [{ network: 'lan', ips: [] }],
      },
    ]);
    expect(JSON.parse(JSON.stringify(lab))).toStrictEqual(lab);
  });

  test('every key of a machine arrives', async () => {
    const lab = await load(
      `
networks: { lan: 10.1.0.0/24, wan: { subnet: ['fd00::/64', 10.2.0.0/24], dhcp: none, egress: yes, mtu: 1400 } }
machines:
  box:
    build: { context: app, dockerfile: Other, args: [V=1.10] }
    networks: { wan: { ip: ['fd00::9', 10.2.0.9] }, lan: }
    router: true
    env: { EMPTY:, MODE: 010 }
    command: [sleep, 1]
    cpus: 0.5
    capabilities: cap_net_admin
    sysctls: { net.ipv4.ip_forward: 1 }
    ready: { log: up, timeout: 90 }
    ports: [80, 8443:443]
  appliance:
    disk: d.qcow2
    memory: 1.5G
    disk-size: 8G
    firmware: uefi
    disk-bus: sata
    nic-model: e1000
    login: { user: admin, password-env: SECRET }
    shell: cmd
    boot-timeout: 10m
    ready: false
`,
      { 'app/Other': '', 'd.qcow2': '' },
    );
    expect(meaning(lab)).toMatchObject({
      networks: [
        { subnets: ['10.1.0.0/24'] },
        { subnets: ['10.2.0.0/24', 'fd00::/64'], dhcp: 'none', egress: true, mtu: 1400 },
      ],
      machines: [
        {
          source: { kind: 'build', context: './app', dockerfile: './app/Other', args: { V: '1.10' } },
          interfaces: [
            { network: 'wan', ips: ['10.2.0.9', 'fd00::9'] },
            { network: 'lan', ips: [] },
          ],
          router: true,
          env: { EMPTY: '', MODE: '010' },
          command: ['sleep', '1'],
          cpus: 0.5,
          capabilities: ['NET_ADMIN'],
          sysctls: { 'net.ipv4.ip_forward': '1' },
          ready: { log: 'up', timeoutMs: 90_000 },
          ports: [{ machine: 80 }, { machine: 443, host: 8443 }],
        },
        {
          kind: 'vm',
          source: { kind: 'disk', file: './d.qcow2' },
          interfaces: [{ network: 'lan' }],
          memoryBytes: 1.5 * 2 ** 30,
          diskSizeBytes: 8 * 2 ** 30,
          firmware: 'uefi',
          diskBus: 'sata',
          nicModel: 'e1000',
          login: { user: 'admin', port: 22, passwordEnv: 'SECRET' },
          shell: 'cmd',
          bootTimeoutMs: 600_000,
          ready: false,
        },
      ],
    });
  });

  test('count makes copies and a role, which roles, blocked pairs and overrides expand', async () => {
    const lab = await load(`
machines: { web: { count: 2 }, vm1: { count: 1 }, db: }
roles: { all: [web, db], first: web1 }
blocked: [[web, db]]
tests: { t: { steps: [x], machines: { web2: { memory: 1G }, web: { kind: vm, memory: 256M } } } }`);
    expect(lab.machines.map(({ name }) => name)).toEqual(['web1', 'web2', 'vm1-1', 'db']);
    expect(lab.roles).toEqual({ web: ['web1', 'web2'], vm1: ['vm1-1'], all: ['web1', 'web2', 'db'], first: ['web1'] });
    expect(lab.blocked).toEqual([
      ['web1', 'db'],
      ['web2', 'db'],
    ]);
    expect(testsOf(lab)[0]?.body.machines).toStrictEqual({
      web1: { kind: 'vm', memoryBytes: 2 ** 28 },
      web2: { kind: 'vm', memoryBytes: 2 ** 30 },
    });
  });
});

describe('tests', () => {
  test('parameters stay as typed, whatever their names', async () => {
    const { params } = await load(
      `machines: [a]\nparams: { a: no, b: 010, c: 1.10, d: null, e: ~, f: , g: 1e3, h: 2001-01-01, i: [x, y], x-j: 1, __proto__: p }`,
    );
    expect(Object.entries(params).join(' ')).toBe(
      'a,no b,010 c,1.10 d,null e,~ f, g,1e3 h,2001-01-01 i,x y x-j,1 __proto__,p',
    );
  });

  test('every kind of step arrives', async () => {
    const lab = await load(
      `
machines: [a, b]
tests:
  t:
    - echo short
    - { run: [ls, ''], on: [a, b], background: true, may-fail: true, timeout: 500ms }
    - start: server
    - copy: { from: data, to: /data }
    - wait: { port: 80, timeout: 5s }
    - wait: background
    - parallel: [{ barrier: { name: go, count: 2 } }]
    - partition: [a, [b]]
    - partition: { from: a, to: b, one-way: true }
    - impair: { loss: 30%, delay: 80ms, jitter: 5ms, rate: 10mbit, network: lan }
    - link: down
    - heal
    - heal:`,
      { 'data/x': '' },
    );
    expect(testsOf(lab)[0]?.body.steps).toMatchObject([
      { kind: 'run', command: 'echo short', on: [], background: false, mayFail: false, at: { line: 5, column: 7 } },
      { kind: 'run', command: ['ls', ''], on: ['a', 'b'], background: true, mayFail: true, timeoutMs: 500 },
      { kind: 'start', command: 'server' },
      { kind: 'copy', from: join(lab.dir, 'data'), to: '/data' },
      { kind: 'wait', check: { port: 80 }, timeoutMs: 5000 },
      { kind: 'join' },
      { kind: 'parallel', steps: [{ kind: 'barrier', name: 'go', count: 2 }] },
      { kind: 'partition', from: ['a'], to: ['b'], oneWay: false },
      { kind: 'partition', oneWay: true },
      {
        kind: 'impair',
        impairment: { lossPercent: 30, delayMs: 80, jitterMs: 5, rateBitsPerSecond: 1e7, network: 'lan' },
      },
      { kind: 'link', up: false },
      { kind: 'heal' },
      { kind: 'heal' },
    ]);
  });

  test('axes keep the order of the file, also with labels that are numbers', async () => {
    const lab = await load(`
machines: [a]
tests:
  t:
    steps: [x]
    params: { a+: 1, b<: 2, c~: 3 }
    when: { '!big': { d: 4 } }
    only: [one, two]
    variants:
      - { 9000: {}, 1500: , '@plain': , axis: {} }
      - { axis: size, values: [big, small] }`);
    const body = testsOf(lab)[0]?.body;
    expect(body?.axes.map(({ name, variants }) => [name, variants.map(({ label }) => label)])).toEqual([
      [undefined, ['9000', '1500', '@plain', 'axis']],
      ['size', ['big', 'small']],
    ]);
    expect(body?.params.map(({ key, operator }) => `${key} ${operator}`)).toEqual([
      'a append',
      'b prepend',
      'c default',
    ]);
    expect(body).toMatchObject({
      when: [{ filter: { text: '!big' }, params: [{ key: 'd' }] }],
      only: [{ text: 'one, two' }],
    });
  });

  test('includes mean what their text would mean in place, with paths from their own folder', async () => {
    const split = await load('machines: [a]\ntests: { first: [x], include: more/tests.yaml, last: [z] }', {
      'more/tests.yaml':
        't: { include: base.yaml, params: { a+: 2 }, timeout: 2, variants: [{ include: axes.yaml }, [c]] }',
      'more/base.yaml': '{ module: t.ts, params: { a: 1 }, timeout: 1 }',
      'more/axes.yaml': '- [a]\n- [b]',
      'more/t.ts': '',
    });
    const whole = await load(
      'machines: [a]\ntests: { first: [x], t: { module: more/t.ts, params: { a: 1, a+: 2 }, timeout: 2, variants: [[a], [b], [c]] }, last: [z] }',
      { 'more/t.ts': '' },
    );
    expect(meaning(split)).toEqual(meaning(whole));
    expect(split.includes).toHaveLength(3);
  });

  test('a state that a test saves can be started from and built on', async () => {
    const lab = await load(`
machines: [a]
states: { tuned: { from: joined, steps: [x] } }
tests: { use: { steps: [x], states: { a: joined } }, join: { steps: [x], saves: { a: joined }, listed: no } }`);
    expect(lab.states.tuned?.from).toBe('joined');
    expect(testsOf(lab).map(({ listed }) => listed)).toEqual([true, false]);
  });

  test('tests can come from a Cartesian config', async () => {
    const lab = await load('machines: [a]\ntests: groups.cfg', { 'groups.cfg': '' });
    expect(lab.tests).toMatchObject({ kind: 'cfg', file: join(lab.dir, 'groups.cfg') });
  });
});

test.each([
  ['local', { kind: 'local' }],
  ['container', { kind: 'container', source: { kind: 'guest' } }],
  [{ container: 'redis:7' }, { kind: 'container', source: { kind: 'image', ref: 'redis:7' } }],
  ['ssh://me@[::1]:2222', { kind: 'ssh', user: 'me', host: '::1', port: 2222 }],
  [{ ssh: 'box' }, { kind: 'ssh', host: 'box' }],
  ['vm1', { kind: 'machine', machine: 'vm1' }],
])('the stream %j', (value, expected) => {
  expect(parseStream(value, '/')).toStrictEqual(expected);
});

describe('a lab given as an object', () => {
  test('means the same as its file', async () => {
    const object = { machines: { a: { kind: 'vm', memory: '1G', cpus: 2, image: undefined } }, params: { on: true } };
    const fromFile = await load(JSON.stringify(object));
    expect(meaning(labFromObject(object, fromFile.dir))).toEqual(meaning(fromFile));
  });

  test('has its mistakes named by their path', () => {
    expect(() => labFromObject({ machines: { a: { knid: 'vm' } } })).toThrow(
      /^lab\.machines\.a\.knid: unknown key.*\n.*"kind"/,
    );
    const loop: Record<string, unknown> = {};
    loop.machines = loop;
    expect(() => labFromObject(loop)).toThrow('contains itself');
  });
});

describe('finding a lab', () => {
  const cwd = tempLab({
    'one.yaml': '',
    'dir/lab.yml': '',
    'labs/mine/lab.yaml': '',
    'two/lab.yaml': '',
    'two/lab.yml': '',
    'starter/x': '',
  });

  test.each([
    ['one.yaml', join(cwd, 'one.yaml')],
    ['dir/', join(cwd, 'dir/lab.yml')],
    ['mine', join(cwd, 'labs/mine/lab.yaml')],
    ['starter', packagePath('labs/starter/lab.yaml')],
  ])('%s', (target, file) => expect(locateLab(target, cwd)).toBe(file));

  test('says what is wrong when there is none, or two', async () => {
    await expect(loadLab('mien', { cwd })).rejects.toMatchObject({ exitStatus: 2, remedy: 'Did you mean "mine"?' });
    expect(() => locateLab('./starter', cwd)).toThrow('holds no lab.yaml');
    expect(() => locateLab('two', cwd)).toThrow('both lab.yaml and lab.yml');
  });
});
