import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import type { Layout } from '../../../src/model/layout.ts';
import type { MachineSpec } from '../../../src/model/spec.ts';
import { planLayout } from '../../../src/network/layout.ts';
import { checkLimits, largestNetwork } from '../../../src/network/limits.ts';
import { hostRange, parseAddress, parseSubnet } from '../../../src/network/subnet.ts';
import { plan } from './plan.ts';

const addresses = ({ machines }: Layout) =>
  Object.fromEntries(machines.map(({ name, interfaces }) => [name, interfaces.flatMap(({ ips }) => ips)]));

describe('addresses', () => {
  test('routers count from .1, machines from .11, and the switch takes the last', async () => {
    const layout = await plan(`
networks: { lan: { subnet: [10.1.0.0/24, 'fd01::/64'] }, wan: {} }
machines: { a: {}, r: { networks: [wan, lan], router: true }, b: {} }`);
    expect(addresses(layout)).toEqual({
      a: ['10.1.0.11', 'fd01::b'],
      r: ['10.77.0.1', '10.1.0.1', 'fd01::1'],
      b: ['10.1.0.12', 'fd01::c'],
    });
    expect(layout.networks[0]?.switchIps).toEqual(['10.1.0.254', 'fd01::fffe']);
    expect(layout.machines[1]?.interfaces.map(({ name, network }) => `${name} ${network}`)).toEqual([
      'eth0 wan',
      'eth1 lan',
    ]);
  });

  test('fixed addresses win over automatic ones, the switch included', async () => {
    const layout = await plan(`
networks: { lan: 10.1.0.0/24 }
machines: { a: {}, b: { networks: { lan: 10.1.0.11 } }, c: { networks: { lan: 10.1.0.254 } } }`);
    expect(addresses(layout)).toEqual({ a: ['10.1.0.12'], b: ['10.1.0.11'], c: ['10.1.0.254'] });
    expect(layout.networks[0]?.switchIps).toEqual(['10.1.0.253']);
  });

  test('an automatic subnet avoids the declared ones and fits its machines', async () => {
    const layout = await plan('networks: { big: {}, taken: 10.77.0.0/16 }\nmachines: { m: { count: 300 } }');
    expect(layout.networks[0]?.subnets).toEqual(['10.78.0.0/23']);
  });

  test('without DHCP the switch has no address, so two machines fit a /31', async () => {
    const layout = await plan(`
networks: { link: { subnet: 10.0.0.0/31, dhcp: none } }
machines: { a: { networks: { link: 10.0.0.0 } }, b: {} }`);
    expect(addresses(layout)).toEqual({ a: ['10.0.0.0'], b: [] });
    expect(layout.networks[0]?.switchIps).toEqual([]);
  });

  test('a MAC does not depend on the rest of the file', async () => {
    const [alone, among] = await Promise.all([plan('machines: [b]'), plan('machines: [a, b]')]);
    expect(among.machines[1]?.interfaces[0]?.mac).toBe(alone.machines[0]?.interfaces[0]?.mac);
    expect(among.machines[0]?.interfaces[0]?.mac).not.toBe(alone.machines[0]?.interfaces[0]?.mac);
  });

  test('whatever fits gets distinct host addresses inside its subnet', () => {
    const at = { file: 'lab.yaml', line: 0, column: 0 };
    const labs = fc
      .integer({ min: 25, max: 30 })
      .chain((prefix) =>
        fc.tuple(
          fc.constant(prefix),
          fc.array(fc.boolean(), { minLength: 1, maxLength: 2 ** (32 - prefix) - 3, size: 'max' }),
        ),
      );
    fc.assert(
      fc.property(labs, ([prefix, routers]) => {
        const subnet = `10.0.0.128/${prefix}`;
        const layout = planLayout({
          networks: [{ name: 'lan', subnets: [subnet], dhcp: 'host', egress: false, at }],
          machines: routers.map(
            (router, i) =>
              ({ name: `m${i}`, router, interfaces: [{ network: 'lan', ips: [], at }] }) as unknown as MachineSpec,
          ),
          roles: {},
          blocked: [],
        });
        const all = [...Object.values(addresses(layout)).flat(), ...(layout.networks[0]?.switchIps ?? [])];
        expect(new Set(all).size).toBe(routers.length + 1);
        const { first, last } = hostRange(parseSubnet(subnet) ?? expect.fail());
        for (const ip of all) expect(parseAddress(ip)?.value).toSatisfy((value) => value >= first && value <= last);
      }),
    );
  });
});

test.each([
  [
    'networks: { a: 10.0.0.0/16, b: 10.0.5.0/24 }\nmachines: [m]',
    /lab.yaml:1:\d+: subnet 10.0.5.0\/24 .* overlaps 10.0.0.0\/16/,
  ],
  ["networks: { a: 'fd00::/48', b: 'fd00:0:0:1::/64' }\nmachines: [m]", /overlaps fd00::\/48 of network "a"/],
  ['networks: { a: 127.0.0.0/24 }\nmachines: [m]', /reserved/],
  [
    'networks: { a: 10.0.0.0/24 }\nmachines: { m: { networks: { a: 10.0.1.5 } } }',
    /lab.yaml:2:\d+: .* is outside subnet/,
  ],
  ["networks: { a: 10.0.0.0/24 }\nmachines: { m: { networks: { a: 'fd00::5' } } }", /no IPv6 subnet/],
  ['networks: { a: 10.0.0.0/24 }\nmachines: { m: { networks: { a: 10.0.0.255 } } }', /broadcast address/],
  [
    "networks: { a: 'fd00::/64' }\nmachines: { m: { networks: { a: 'fd00::5' } }, n: { networks: { a: 'FD00:0::05' } } }",
    /used twice: by m and by n/,
  ],
  ['networks: { a: 10.0.0.0/30 }\nmachines: [m, n]', /too small for 2 machines and the DHCP[\s\S]*\/29 or larger/],
  ["networks: { a: { subnet: 'fd00::/64', mtu: 1000 } }\nmachines: [m]", /1280/],
  ["networks: { a: { subnet: 'fd00::/64', egress: true } }\nmachines: [m]", /egress is IPv4 only/],
])('refuses %j', async (yaml, message) => {
  await expect(plan(yaml)).rejects.toThrow(message);
});

test('a lab that outgrows the neighbour table is told the limit and its remedy', async () => {
  const fits = largestNetwork(1024);
  expect(checkLimits(await plan(`machines: { m: { count: ${fits} } }`), { neighbours4: 1024 })).toEqual([]);
  const [problem] = checkLimits(await plan(`machines: { m: { count: ${fits + 1} } }`), { neighbours4: 1024 });
  expect(problem?.message).toMatch(/needs 1056 entries .*gc_thresh3 allows 1024/);
  expect(problem?.remedy).toMatch(/sysctl -w .*net.ipv4.neigh.default.gc_thresh3=8192/);
});
