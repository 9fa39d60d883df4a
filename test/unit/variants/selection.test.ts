import { basename } from 'node:path';
import { describe, expect, test } from 'vitest';
import type { Selection } from '../../../src/selection/params.ts';
import { loadTests } from '../../../src/selection/select.ts';
import { loadLab } from '../../../src/spec/load.ts';
import { tempLab } from '../../support/cli.ts';
import { decades } from './support.ts';

const MACHINES = 'machines: [vm1, vm2]\nroles: { server: vm1, client: vm2 }\n';

async function open(yaml: string, files: Record<string, string> = {}) {
  const warnings: string[] = [];
  const lab = await loadLab(tempLab({ 'lab.yaml': yaml, ...files }));
  const catalog = loadTests(lab, { onWarning: (message) => warnings.push(message) });
  const select = (selection: Partial<Selection> = {}) => [
    ...catalog.select({ only: [], no: [], params: {}, ...selection }),
  ];
  const names = (selection?: Partial<Selection>) => select(selection).map((chosen) => chosen.shortname);
  return { catalog, select, names, warnings };
}

describe('tests in YAML', () => {
  const copies = () =>
    open(
      `${MACHINES}
params: { flags: -r, image: 'debian-\${release}', release: 12 }
states: { base: { steps: [ls] }, tuned: { steps: [ls] } }
tests:
  smoke: [ls]
  copy:
    steps: [ls]
    timeout: 1m
    states: { server: base, client: base }
    machines: { server: { memory: 1G, env: { A: a } } }
    when: { 'large..zipped': { level: 9 }, '!zipped': { level: 0 } }
    variants:
      - { axis: size, values: [small, large] }
      - include: forms.yaml
  helper: { listed: false, steps: [ls], saves: { server: joined } }
`,
      {
        'forms.yaml': `
'@plain':
zipped:
  params: { flags+: ' -z', release: 13, level: 6 }
  no: small
  timeout: 5s
  states: { vm1: tuned }
  machines: { vm1: { kind: vm, env: { B: b } } }
`,
      },
    );

  test('a name is the key, then the labels of the later axis first', async () => {
    const { select, warnings } = await copies();
    expect(select().map(({ name, shortname }) => [name, shortname])).toEqual([
      ['smoke', 'smoke'],
      ['copy.plain.(size=small)', 'copy.small'],
      ['copy.plain.(size=large)', 'copy.large'],
      ['copy.zipped.(size=large)', 'copy.zipped.large'],
    ]);
    expect(warnings).toEqual([]);
  });

  test('a variant overrides what is above it, key by key, and no sibling sees that', async () => {
    const [, , plain, zipped] = (await copies()).select();
    expect(plain?.params).toEqual({ flags: '-r', image: 'debian-12', release: '12', size: 'large', level: '0' });
    expect(zipped?.params).toEqual({ flags: '-r -z', image: 'debian-13', release: '13', size: 'large', level: '9' });
    expect(plain).toMatchObject({ timeoutMs: 60_000, states: { vm1: 'base', vm2: 'base' } });
    expect(zipped).toMatchObject({ timeoutMs: 5000, states: { vm1: 'tuned', vm2: 'base' } });
    expect(plain?.overrides).toEqual({ vm1: { memoryBytes: 2 ** 30, env: { A: 'a' } } });
    expect(zipped?.overrides).toEqual({ vm1: { memoryBytes: 2 ** 30, kind: 'vm', env: { A: 'a', B: 'b' } } });
  });

  test('-p beats the file, references see it, and it is taken as typed', async () => {
    const [zipped] = (await copies()).select({ only: ['zipped'], params: { release: 'sid', flags: '${release}' } });
    expect(zipped?.params).toMatchObject({ image: 'debian-sid', flags: '${release}' });
  });

  test('filters match keys and labels, and each one narrows', async () => {
    const { names } = await copies();
    expect(names({ only: ['copy', 'large'], no: ['zipped'] })).toEqual(['copy.large']);
    expect(names({ only: ['smoke, (size=small)'] })).toEqual(['smoke', 'copy.small']);
    expect(names({ only: ['=copy.plain.(size=large)'] })).toEqual(['copy.large']);
    expect(names({ only: ['helper'] })).toEqual(['helper']);
  });

  test('a filter that selects nothing is refused, with the likely cause', async () => {
    const { names, warnings } = await copies();
    expect(() => names({ only: ['zpiped'] })).toThrow('no test matches --only zpiped');
    expect(warnings).toEqual(['--only: no variant is called "zpiped"; did you mean "zipped"?']);
    expect(() => names({ only: ['copy.large'] })).toThrow(
      expect.objectContaining({ remedy: expect.stringContaining("--only '=copy.large'") }),
    );
    expect(() => names({ no: ['copy*'] })).toThrow('--no: unexpected "*"');
  });

  test('resolve finds exactly one test, listed or not', async () => {
    const { catalog } = await copies();
    expect(catalog.resolve('helper', { x: '1' }).params.x).toBe('1');
    expect(catalog.resolve('copy.large').name).toBe('copy.plain.(size=large)');
    expect(catalog.resolve('zipped').shortname).toBe('copy.zipped.large');
    expect(() => catalog.resolve('copy')).toThrow('more than one test: copy.plain.(size=small), ');
    expect(() => catalog.resolve('absent')).toThrow('has no test "absent"');
  });

  test('savers are found by machine', async () => {
    const { catalog } = await copies();
    expect(catalog.savers('joined', 'vm1').map(({ name }) => name)).toEqual(['helper']);
    expect(catalog.savers('joined', 'vm2')).toEqual([]);
  });

  test('values stay as typed, but for references', async () => {
    const { select, warnings } = await open(`${MACHINES}params: { path: /bin }
tests:
  t:
    steps: [ls]
    params: { path: '/opt:\${path}', a: '$\${path} \${HOME} \${shortname}', n: 010, n_max: 1, name: bob }`);
    expect(select()[0]?.params).toEqual({
      path: '/opt:/bin',
      a: '${path} ${HOME} t',
      n: '010',
      n_max: '1',
      name: 'bob',
    });
    expect(warnings).toEqual([expect.stringMatching(/lab.yaml:7:\d+: \$\{HOME\} is not a parameter/)]);
  });

  test('check finds a circle of references, an unknown label and a test that does nothing', async () => {
    const circle = await open(`${MACHINES}tests: { t: { params: { a: '\${b}', b: '\${a}' } } }`);
    expect(() => circle.catalog.check()).toThrow(/lab.yaml:3:\d+: .* circle: a -> b -> a/);
    const idle = await open(`${MACHINES}tests: { t: { no: tpyo } }`);
    idle.catalog.check();
    expect(idle.warnings.join('\n')).toMatch(/no variant is called "tpyo"\n.*"t".* neither steps nor a module$/);
  });

  test('a lab may have no tests, but not filter them all away', async () => {
    expect((await open(MACHINES)).select()).toEqual([]);
    expect((await open(`${MACHINES}tests: { t: { no: t } }`)).select).toThrow('leave no test');
  });
});

describe('tests in a .cfg', () => {
  const withConfig = (config: string, yaml = MACHINES) =>
    open(`${yaml}params: { from_lab: 1 }\ntests: configs/groups.cfg`, {
      'configs/groups.cfg': `type = probe\n${config}`,
      'tests/probe.ts': '',
    });

  test('type, vms, roles and test_timeout', async () => {
    const { select } = await withConfig(`
variants:
  - swapped:
      roles = server client
      server = vm2
      client = vm1
      test_timeout = 90
      seen = \${from_lab}
  - alone:
      vms = vm2`);
    const [swapped, alone] = select();
    expect(basename(swapped?.module ?? '')).toBe('probe.ts');
    expect(swapped).toMatchObject({ machines: ['vm1', 'vm2'], timeoutMs: 90_000, params: { seen: '1' } });
    expect(swapped?.roles).toEqual({ server: ['vm2'], client: ['vm1'] });
    expect([alone?.machines, alone?.roles]).toEqual([['vm2'], { client: ['vm2'] }]);
  });

  test.each([
    ['get_state = a\nget_state_vm1 = b', { vm1: 'b', vm2: 'a' }],
    ['get_state_images = a\nget_state_vm1 = b', { vm1: 'a', vm2: 'a' }],
    ['get_state_images = a\nget_state_images_image1_vm2 = b', { vm1: 'a', vm2: 'b' }],
    ['get_state_images = a\nget_state_vms_vm1 = b', { vm1: 'b', vm2: 'a' }],
    ['get_state = a\nget_state_vm1 = root', { vm2: 'a' }],
    ['get_state = a\nget_state_vm2 =', { vm1: 'a' }],
    ['get_state = a\nvms = vm2', { vm2: 'a' }],
  ])('%j', async (config, states) => {
    expect((await withConfig(config)).select()[0]?.states).toEqual(states);
  });

  test('set_state makes a test a saver, even where other tests could not run', async () => {
    const { catalog } = await withConfig('variants:\n - setup:\n   set_state_vm1 = ready\n - other:\n   type = gone');
    expect(catalog.savers('ready', 'vm1').map(({ saves }) => saves)).toEqual([{ vm1: 'ready' }]);
  });

  test.each([
    ['type = absent', 'groups.cfg:2:1: there is no test module "absent"'],
    ['del type', 'has no "type"'],
    ['vms = vm1 vm3', 'groups.cfg:2:1: the lab has no machine "vm3"'],
    ['vms = vm1\nroles = peer\npeer = vm2', 'groups.cfg:4:1: "vms" does not list "vm2"'],
    ['roles = peer', 'groups.cfg:2:1: the role "peer" has no machine'],
    ['test_timeout = soon', 'groups.cfg:2:1: "soon" is not a duration'],
    ['host_dhcp_service = perhaps', 'groups.cfg:2:1: "perhaps" is neither'],
  ])('refuses %j', async (config, message) => {
    expect((await withConfig(config)).catalog.check).toThrow(message);
  });

  test('host_dhcp_service needs a network that the host serves', async () => {
    const { select } = await withConfig('host_dhcp_service = yes', `${MACHINES}networks: { lan: { dhcp: none } }\n`);
    expect(select).toThrow('groups.cfg:2:1: the test wants DHCP from the host');
  });

  test('a run of too many tests is refused, and a filter brings it within the limit', async () => {
    const { catalog, names } = await withConfig(decades(12));
    expect(() => catalog.select({ only: [], no: [], params: {} })).toThrow('more than 100000 tests are selected');
    expect(names({ only: ['l1.k1.j1.i1.h1.g1.f1.e1.d1.c1.b1'] })).toHaveLength(10);
  });
});

test('tutorial3-cfg has the 17 tests of tutorial3', async () => {
  const testsOf = async (name: string) => [...loadTests(await loadLab(name)).select({ only: [], no: [], params: {} })];
  const [fromYaml, fromCfg] = await Promise.all([testsOf('tutorial3'), testsOf('tutorial3-cfg')]);
  // A .cfg says with these what YAML says with keys of the test.
  const structural = /^(type|test_timeout|host_dhcp_service|vms|roles|server|client|get_state.*)$/;
  const comparable = fromCfg.map((one) => ({
    ...one,
    params: Object.fromEntries(Object.entries(one.params).filter(([key]) => !structural.test(key))),
  }));
  expect(fromYaml).toHaveLength(17);
  expect(comparable).toEqual(fromYaml);
});
