import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { runNetStep } from '../../../src/testkit/net/steps.ts';
import { startTestLab } from '../../support/lab.ts';
import { ALL_FRAMES, carry, JUMBO_FRAME } from './frames.ts';
import { netOf, readPcap, sh } from './support.ts';

const LAB = `
machines:
  a: { networks: [] }
  r: { networks: [], router: true, routes: false }
  b: {}
links:
  - [a:eth0, r:west]
  - [a:spare, r:spare]
  - [r:east, b:eth5]
`;
const ADDRESSES = {
  a: 'ip address add 10.8.0.1/24 dev eth0 && ip route add 10.9.0.0/24 via 10.8.0.2',
  r: 'ip address add 10.8.0.2/24 dev west && ip address add 10.9.0.2/24 dev east',
  b: 'ip address add 10.9.0.1/24 dev eth5 && ip route add 10.8.0.0/24 via 10.9.0.2',
};
const BLOCKED = { expect: 'blocked', timeout: 200 } as const;
const PATIENT = { timeout: 30_000 };

let lab: Awaited<ReturnType<typeof startTestLab>>;
let net: ReturnType<typeof netOf>['net'];
let endTest: () => Promise<void>;

beforeAll(async () => {
  lab = await startTestLab(LAB);
  ({ net, end: endTest } = netOf(lab));
});
afterEach(async () => {
  await endTest();
  ({ net, end: endTest } = netOf(lab));
});
afterAll(() => lab?.close());

/** As a digit for each `machine:interface`. */
async function carriers(...ends: string[]): Promise<string> {
  const read = async ([machine = '', name]: string[]) =>
    (await sh(lab, machine, `cat /sys/class/net/${name}/carrier`)).trim();
  return (await Promise.all(ends.map((end) => read(end.split(':'))))).join('');
}

test('the ends of links are up, with only link-local addresses, and ping_all expects nothing of them', async () => {
  expect(await sh(lab, 'a', 'ls /sys/class/net/*/mtu; cat /sys/class/net/spare/mtu')).toMatch(
    /eth0.*spare.*\n1500\n$/s,
  );
  expect(await net.addresses()).toEqual({ a: [], r: [], b: ['10.77.0.11'] });
  expect(await carriers('a:eth0', 'r:west', 'r:east', 'b:eth5')).toBe('1111');
  expect(await sh(lab, 'a', 'ping -L -c1 -w30 ff02::1%spare')).toContain('from fe80::');
  expect((await net.pingAll()).results).toEqual([]);
});

test('a link carries every frame, both ways, and also while it is impaired', async () => {
  const all = Object.keys(ALL_FRAMES);
  expect(await carry(lab, 'a:spare', 'r:spare', ALL_FRAMES)).toEqual(all);
  await net.impair('r', { delay: 1, interface: 'spare' });
  await Promise.all(['a', 'r'].map((machine) => sh(lab, machine, 'ip link set spare mtu 9000')));
  expect(await carry(lab, 'r:spare', 'a:spare', { ...ALL_FRAMES, JUMBO_FRAME })).toEqual([...all, 'JUMBO_FRAME']);
});

test('a capture tells links apart, and keeps and filters VLAN tags', async () => {
  const captures = await Promise.all([
    net.capture({ machine: 'r', interface: 'spare', filter: 'vlan 10' }),
    net.capture({ filter: 'ether proto 0x8809' }),
    net.capture({ machine: 'r', interface: 'west', filter: 'not ip6' }),
  ]);
  await carry(lab, 'a:spare', 'r:spare', ALL_FRAMES);
  const totals = await Promise.all(captures.map((capture) => capture.stop()));
  expect(totals.map(({ packets }) => packets)).toEqual([1, 1, 0]);
  expect(await readPcap(totals[0]?.path ?? '', '-e')).toContain('vlan 10, p 5');
});

test('a pulled cable has no carrier at either end, and is plugged back in from either', async () => {
  await runNetStep(net, { kind: 'link', up: false, interface: 'west' }, 'r');
  expect(await carriers('a:eth0', 'r:west', 'a:spare', 'r:east')).toBe('0011');
  expect(await net.faults()).toEqual(['link down r:west <-> a:eth0']);
  await net.linkUp('a');
  expect(await carriers('a:eth0')).toBe('0');
  await net.linkUp('a', { interface: 'eth0' });
  expect(await carriers('a:eth0', 'r:west')).toBe('11');

  await net.linkDown('b');
  expect(await carriers('b:eth0', 'b:eth5', 'r:east')).toBe('000');
  await net.heal('r');
  expect(await net.faults()).toEqual(['link down b on lan']);
});

test('an interface that a container shuts down takes the carrier from the other end', async () => {
  await sh(lab, 'a', 'ip link set spare down');
  await expect.poll(() => carriers('r:spare'), PATIENT).toBe('0');
  await sh(lab, 'r', 'ip link set spare down');
  await sh(lab, 'a', 'ip link set spare up');
  await expect.poll(() => carriers('a:spare'), PATIENT).toBe('0');
  await sh(lab, 'r', 'ip link set spare up');
  await expect.poll(() => carriers('a:spare', 'r:spare'), PATIENT).toBe('11');
});

test('a slip in the choice of an interface is an error', async () => {
  await expect(net.linkDown('r', { interface: 'north' })).rejects.toThrow(
    'r has no interface "north"; it has west, spare, east',
  );
  await expect(net.linkDown('b', { interface: 'eth5', network: 'lan' })).rejects.toThrow('not both');
  await expect(net.capture({ interface: 'west' })).rejects.toThrow('name its machine too');
});

describe('with addresses that the machines gave themselves', () => {
  beforeAll(() => Promise.all(Object.entries(ADDRESSES).map(([machine, script]) => sh(lab, machine, script))));

  test('an impairment acts on what one end sends', async () => {
    await net.impair('r', { delay: '60ms', interface: 'west' });
    expect(await net.ping('a', 'r')).toEqual({ address: '10.8.0.2', rttMs: expect.toSatisfy((ms) => ms >= 60) });
    await net.impair('r', { loss: 100, interface: 'west' });
    expect(await net.faults()).toEqual(['impair r:west -> a:eth0: loss 100%']);
    await Promise.all([net.ping('a', 'r', BLOCKED), net.ping('b', 'r')]);
    await net.heal();
    await net.ping('a', 'r');
  });

  test('a partition cuts a link, or only what crosses it between the two sides', async () => {
    await net.partition('a', 'b');
    await Promise.all([net.ping('a', '10.9.0.1', BLOCKED), net.ping('a', '10.9.0.2'), net.ping('b', 'r')]);
    await net.partition('r', 'a', { oneWay: true });
    await net.ping('a', 'r', BLOCKED);
    expect(await carry(lab, 'a:spare', 'r:spare', { lldp: ALL_FRAMES.lldp })).toEqual(['lldp']);
    await net.heal();
    await net.ping('a', '10.9.0.1');
  });
});

test('a crash takes the carrier until the machine is back, and new machines get their links', async () => {
  await lab.actions.crash('b');
  expect(await carriers('r:east', 'r:west')).toBe('01');
  await lab.actions.start('b');
  expect(await carry(lab, 'r:east', 'b:eth5', { lacp: ALL_FRAMES.lacp })).toEqual(['lacp']);

  await net.linkDown('a');
  await lab.bringUp(lab.plans.filter(({ machine }) => machine.spec.name !== 'b'));
  expect(await carriers('a:eth0', 'r:west', 'r:east')).toBe('111');
  expect(await carry(lab, 'a:eth0', 'r:west', { lacp: ALL_FRAMES.lacp })).toEqual(['lacp']);
});
