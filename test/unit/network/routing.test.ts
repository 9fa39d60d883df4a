import { describe, expect, test } from 'vitest';
import type { Layout } from '../../../src/model/layout.ts';
import { dhcpConfig } from '../../../src/network/dnsmasq.ts';
import { joinRequest } from '../../../src/network/join-request.ts';
import { eui64 } from '../../../src/network/mac.ts';
import { dnsRecords } from '../../../src/network/names.ts';
import { planPings } from '../../../src/network/ping-plan.ts';
import { machineIn, routesOf } from '../../../src/network/topology.ts';
import { plan } from './plan.ts';

const FABRIC = `
networks: { left: 10.1.0.0/24, right: 10.2.0.0/24 }
x-router: &router { router: true, routes: false }
machines:
  a: { networks: left }
  leaf1: { <<: *router, networks: left }
  spine: { <<: *router, networks: [] }
  leaf2: { <<: *router, networks: right }
  b: { networks: right }
links:
  - [leaf1:up, spine:down1]
  - [leaf2:up, spine:down2]
`;

function routedPairs(layout: Layout, running = layout.machines.map(({ name }) => name)): string[] {
  const checks = planPings(layout, running).filter(({ dynamic }) => dynamic);
  return checks.map(({ from, to, routers }) => [from, ...routers, to].join(' '));
}

describe('routers with routes: false', () => {
  test('get no route of any kind, and their hosts get a default route', async () => {
    const layout = await plan(FABRIC);
    expect(joinRequest(layout, 'leaf1').interfaces).toMatchObject([{ routes: [], noRoutes: true }]);
    expect(dhcpConfig(layout).match(/option:(router|classless).*/g)).toEqual([
      'option:router,10.1.0.1',
      'option:router,10.2.0.1',
    ]);
  });

  test('join hosts over links, as long as they all run', async () => {
    const layout = await plan(FABRIC);
    expect(routedPairs(layout)).toEqual(['a leaf1 spine leaf2 b', 'b leaf2 spine leaf1 a']);
    expect(routedPairs(layout, ['a', 'leaf1', 'leaf2', 'b'])).toEqual([]);
  });

  test('are waited for as long as the lab says', async () => {
    const layout = await plan(`${FABRIC}convergence: false`);
    expect(layout.convergenceMs).toBe(false);
    expect((await plan(`${FABRIC}convergence: 2m`)).convergenceMs).toBe(120_000);
  });
});

test('links between other routers give their hosts a default route, and promise no path', async () => {
  const layout = await plan(FABRIC.replace(', routes: false', ''));
  expect(routesOf(layout, machineIn(layout, 'a'), 4)).toEqual([
    { to: '0.0.0.0/0', via: '10.1.0.1', interface: 'eth0' },
  ]);
  expect(planPings(layout, ['a', 'leaf1', 'spine', 'leaf2', 'b']).flatMap(({ routers }) => routers)).toEqual([]);
});

test('a host without routes is pinged only on its own networks', async () => {
  const layout = await plan(`
networks: [left, right]
machines: { a: { routes: false }, r: { networks: [left, right], router: true }, b: { networks: right } }`);
  expect(planPings(layout, ['a', 'r', 'b']).map(({ from, to }) => from + to)).toEqual(['ar', 'ra', 'rb', 'br']);
});

test("a machine that uses none of the newer keys has the released layout, which is part of its states' keys", async () => {
  const layout = await plan(`
networks: { lan: { ipv6: static } }
machines: { a: { routes: true, aliases: [] }, b: { hostname: localhost }, c: {} }
links: [[b:x, c:x]]`);
  expect(Object.keys(machineIn(layout, 'a'))).toEqual(['name', 'router', 'interfaces']);
  expect(Object.keys(layout.networks[0] ?? {})).toEqual(['name', 'subnets', 'dhcp', 'egress', 'mtu', 'switchIps']);
  expect(dnsRecords(layout)).toContain('10.77.0.12 b b.lan');
});

test('an address made from a MAC has its middle filled and its universal bit turned', () => {
  expect(eui64('fd01:2::/64', '02:10:af:c4:fb:50')).toBe('fd01:2::10:afff:fec4:fb50');
});

test.each([
  ['links: [[a:eth0, b:eth1]]', 'eth0 of a is its interface on network "lan"'],
  ['links: [[a:x, b:x], [b:y, a:x]]', 'a:x can be the end of only one link'],
  ['links: [[a:x, a:x]]', 'a:x can be the end of only one link'],
  ['links: [[a:lo, b:x]]', '"lo" is reserved'],
  ['links: [[a:x, c:x]]', 'unknown machine "c"'],
  ['links: [[a, b:x]]', '"a" is not MACHINE:INTERFACE'],
  ['links: [[a: x, b:x]]', 'no space after its colon'],
  ['links: [[a:Ethernet1/1, b:x]]', "cannot be an interface's name"],
  ['links: [a:x, b:x]', 'a link is a list of two ends'],
  ['links: [{ endpoints: [a:x, b:x] }]', 'a link is a list of two ends'],
  ['convergence: true', 'is a time-out, or false'],
  ['networks: { lan: { ipv6: slaac } }', 'has no IPv6 subnet'],
  ['networks: { lan: { ipv6: slaac, subnet: "fd00::/80" } }', 'SLAAC needs a /64'],
  ['networks: { lan: { ipv6: dhcp, subnet: "fd00::/64", dhcp: none } }', 'the switch stays off it'],
])('%s is refused', async (yaml, message) => {
  await expect(plan(`machines: [a, b]\n${yaml}`)).rejects.toThrow(message);
});

test.each([
  ['dns: 10.0.0.256', 'is not an IP address'],
  ['hosts: { "a b": 10.0.0.1 }', 'cannot be a host name'],
  ['aliases: [a..b]', 'cannot be a host name'],
  [`hostname: ${'a.'.repeat(32)}a`, 'cannot be a host name'],
])('a machine with %s is refused', async (yaml, message) => {
  await expect(plan(`machines: { a: { ${yaml} } }`)).rejects.toThrow(message);
});
