import { expect, test } from 'vitest';
import type { Layout, PingResult } from '../../../src/model/layout.ts';
import { dhcpConfig } from '../../../src/network/dnsmasq.ts';
import { joinRequest } from '../../../src/network/join-request.ts';
import { planPings } from '../../../src/network/ping-plan.ts';
import { describePingFailure } from '../../../src/network/ping-text.ts';
import { machineIn, routesOf } from '../../../src/network/topology.ts';
import { plan } from './plan.ts';

const CHAIN = `
networks: { left: 10.1.0.0/24, middle: 10.2.0.0/24, right: 10.3.0.0/24, island: 10.4.0.0/24 }
machines:
  a: { networks: left }
  r1: { networks: [left, middle], router: true }
  r2: { networks: [middle, right], router: true }
  b: { networks: right }
  hermit: { networks: island }
`;

const routes = (layout: Layout, name: string) =>
  routesOf(layout, machineIn(layout, name), 4).map(({ to, via }) => `${to} via ${via}`);
const pairs = (layout: Layout, running: string[]) =>
  planPings(layout, running).map(({ from, to, target, expected }) => `${from} ${to}.${target.network} ${expected}`);

test('hosts get a default route and routers only specific ones', async () => {
  const layout = await plan(CHAIN);
  expect(routes(layout, 'a')).toEqual(['0.0.0.0/0 via 10.1.0.1']);
  expect(routes(layout, 'r1')).toEqual(['10.3.0.0/24 via 10.2.0.2']);
  expect(routes(layout, 'r2')).toEqual(['10.1.0.0/24 via 10.2.0.1']);
  expect(routes(layout, 'hermit')).toEqual([]);
});

test('default routes lead towards egress', async () => {
  const layout = await plan(CHAIN.replace('right: 10.3.0.0/24', 'right: { subnet: 10.3.0.0/24, egress: true }'));
  expect(routes(layout, 'r1')).toEqual(['0.0.0.0/0 via 10.2.0.2']);
  expect(routes(layout, 'b')).toEqual([
    '0.0.0.0/0 via 10.3.0.254',
    '10.2.0.0/24 via 10.3.0.1',
    '10.1.0.0/24 via 10.3.0.1',
  ]);
});

test('ping_all expects routed pairs only while their routers run, and none without a path', async () => {
  const layout = await plan(CHAIN);
  expect(pairs(layout, ['a', 'r1', 'r2', 'b', 'hermit']).filter((pair) => pair.startsWith('a '))).toEqual([
    'a r1.left reach',
    'a r2.middle reach',
    'a r2.right reach',
    'a b.right reach',
  ]);
  expect(pairs(layout, ['a', 'r1', 'b'])).toEqual(['a r1.left reach', 'r1 a.left reach']);
});

test('a blocked pair is tried even without a path', async () => {
  expect(pairs(await plan(`${CHAIN}blocked: [[a, hermit]]`), ['a', 'hermit'])).toEqual(['a hermit.island blocked']);
});

test('routes beyond what a lease can carry are set directly', async () => {
  const names = Array.from({ length: 30 }, (_, i) => `n${i}`);
  const layout = await plan(`
networks: [core, ${names}]
machines: { hub: { networks: [core, ${names}], router: true }, edge: { networks: core, router: true } }`);
  const leased = /classless-static-route,(.*)/.exec(dhcpConfig(layout))?.[1]?.split(',') ?? [];
  expect(leased).toHaveLength(2 * 24);
  expect(joinRequest(layout, 'edge').interfaces[0]?.routes.filter(({ via }) => via !== '0.0.0.0')).toHaveLength(6);
});

test('a machine with no DNS in reach finds its peers and their roles in /etc/hosts', async () => {
  const layout = await plan(`
networks: { lan: { subnet: 10.0.0.0/24, dhcp: none } }
machines: { a: { networks: { lan: 10.0.0.1 } }, b: { networks: { lan: 10.0.0.2 } } }
roles: { server: b }`);
  expect(joinRequest(layout, 'a')).toMatchObject({
    nameServer: '',
    hosts: expect.arrayContaining(['10.0.0.2 b server']),
  });
});

test('many failures with one cause share a line, and each pair is still named', () => {
  const results = Array.from(
    { length: 50 },
    (_, i): PingResult => ({ from: `m${i}`, to: 'dead', expected: 'reach', ok: false, problem: 'link down' }),
  );
  const text = describePingFailure({ ok: false, results });
  expect(text.split('\n')).toHaveLength(2);
  for (const { from } of results) expect(text).toContain(`${from} -> dead`);
});
