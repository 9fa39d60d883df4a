import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { ask } from '../../../src/control/ask.ts';
import { followFaults } from '../../../src/network/faults.ts';
import { pingAll } from '../../../src/network/ping-all.ts';
import { runNetStep } from '../../../src/testkit/net/steps.ts';
import { startTestLab } from '../../support/lab.ts';
import { iperf, netOf, readPcap, serve, serveEcho, sh } from './support.ts';

const LAB = `
networks:
  left: { subnet: [10.1.0.0/24, 'fd01::/64'] }
  middle: { subnet: [10.2.0.0/29, 'fd02::/64'], mtu: 1400 }
  right: { subnet: [10.3.0.0/24, 'fd03::/64'] }
machines:
  a: { networks: left }
  near: { networks: { left: { ip: [10.1.0.99, 'fd01::99'] } } }
  r1: { networks: [left, middle], router: true }
  r2: { networks: [right, middle], router: true }
  far: { networks: right }
roles: { server: far, locals: [a, near] }
`;
const BLOCKED = { expect: 'blocked', timeout: 200 } as const;

let lab: Awaited<ReturnType<typeof startTestLab>>;
let net: ReturnType<typeof netOf>['net'];
let endTest: () => Promise<void>;

beforeAll(async () => {
  lab = await startTestLab(LAB);
  const web = 'mkdir /srv/www && echo hello >/srv/www/index.html && exec python3 -m http.server -b :: -d /srv/www 80';
  await Promise.all([...['a', 'near', 'far'].map((machine) => serveEcho(lab, machine)), serve(lab, 'far', web, 80)]);
  ({ net, end: endTest } = netOf(lab));
});
afterEach(async () => {
  await endTest();
  ({ net, end: endTest } = netOf(lab));
});
afterAll(() => lab?.close());

/** The round-trip times that the machine's own ping sees. */
async function roundTrips(from: string, to: string, options: string): Promise<number[]> {
  const output = await sh(lab, from, `ping -n ${options} ${to} || true`);
  return [...output.matchAll(/time=([\d.]+) ms/g)].map(([, ms]) => Number(ms));
}

describe('a routed lab', () => {
  test('passes ping_all in both families, across two routers, with no command run', async () => {
    const { ok, results } = await pingAll(lab);
    expect(ok).toBe(true);
    expect(new Set(results.map(({ from, to }) => `${from} ${to}`)).size).toBe(5 * 4);
    expect(results.filter(({ from, to }) => from === 'a' && to === 'far')).toMatchObject([
      { address: '10.3.0.11', rttMs: expect.any(Number) },
      { address: 'fd03::b', rttMs: expect.any(Number) },
    ]);
  });

  test('has its addresses and routes from DHCP leases', async () => {
    const leases = await sh({ ...lab, agent: () => lab.switchAgent }, 'switch', 'cat /dev/shm/leases');
    for (const { mac, ips } of lab.layout.machines.flatMap(({ interfaces }) => interfaces))
      expect(leases).toContain(`${mac} ${ips[0]} `);
    expect(await sh(lab, 'near', 'ip -4 address show eth0')).toMatch(/inet 10.1.0.99\/24 .* dynamic/);
    expect(await sh(lab, 'r1', 'ip route')).toContain('10.3.0.0/24 via 10.2.0.2 dev eth1 proto dhcp');
  });

  test('names interfaces in the order of the file, with their MTU, and forwards only in routers', async () => {
    expect(await sh(lab, 'r2', 'cd /sys/class/net && cat eth0/mtu eth1/mtu eth1/address')).toBe(
      `1500\n1400\n${lab.layout.machines[3]?.interfaces[1]?.mac}\n`,
    );
    expect(await sh(lab, 'a', 'cat /proc/sys/net/ipv4/ip_forward')).toBe('0\n');
    expect(await sh(lab, 'a', 'ping -4 -c1 -M do -s 1450 far || true')).toMatch(/mtu ?= ?1400/);
  });

  test('resolves machines, roles and interfaces, and nothing else', async () => {
    expect((await net.lookup('a', 'server')).sort()).toEqual(['10.3.0.11', 'fd03::b']);
    expect(await net.lookup('far', 'locals')).toEqual(expect.arrayContaining(['10.1.0.11', '10.1.0.99']));
    expect(await net.lookup('a', 'r1.middle')).toContain('10.2.0.1');
    expect(await sh(lab, 'far', 'getent ahostsv4 r2')).toMatch(/^10.3.0.1 /);
    expect(await net.lookup('a', 'nobody.test', BLOCKED)).toEqual([]);
    await expect(net.lookup('a', 'far', BLOCKED)).rejects.toThrow(/should be blocked, but got through/);
  });

  test("serves a DHCP client of the machine's own, unless the service is silenced", async () => {
    const client = 'udhcpc -i eth0 -n -q -f -t 1 -s /bin/true 2>&1';
    expect(await sh(lab, 'near', `${client} -T 20`)).toContain('lease of 10.1.0.99 obtained');
    await runNetStep(net, { kind: 'dhcp', serve: false }, []);
    await expect(sh(lab, 'near', `${client} -T 1`)).rejects.toThrow(/no lease/);
    await net.renew('near');
  });
});

describe('checks', () => {
  test('port tries TCP and UDP in either family', async () => {
    expect(await net.port('a', 'server', 7, { send: 'hi' })).toEqual({
      address: '10.3.0.11',
      state: 'open',
      reply: 'HI',
    });
    const udp = await net.port({ name: 'a' }, 'far', 7, { protocol: 'udp', send: 'ho', family: 6 });
    expect(udp).toEqual({ address: 'fd03::b', state: 'open', reply: 'HO' });
    expect(await net.port('a', 'far', 9, { expect: 'blocked' })).toMatchObject({ state: 'refused' });
    await expect(net.port('a', 'far', 9, { timeout: 1000 })).rejects.toMatchObject({
      name: 'AssertionError',
      message: expect.stringMatching(/^TCP from a to port 9 of far failed: 10.3.0.11 refused it/),
    });
    await expect(net.port('a', 'far', 7, { expect: 'blocked' })).rejects.toThrow(/should be blocked/);
  });

  test('http gives the answer, and checks its status', async () => {
    expect(await net.http('a', 'http://server/')).toMatchObject({ status: 200, body: 'hello\n' });
    expect(await net.http('a', 'http://[fd03::b]/none', { status: 404 })).toMatchObject({ status: 404 });
    await expect(net.http('a', 'http://server/none')).rejects.toThrow('failed: status 404');
    await expect(net.http('a', 'http://server/none', { expect: 'blocked' })).rejects.toThrow('got through');
  });

  test('http speaks TLS, and checks the certificate', async () => {
    const key = '-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout /tmp/key';
    const ca = await sh(
      lab,
      'far',
      `openssl req -x509 ${key} -subj /CN=far -addext subjectAltName=DNS:far | tee /tmp/cert`,
    );
    await serve(lab, 'far', 'openssl s_server -www -accept 10.3.0.11:443 -key /tmp/key -cert /tmp/cert', 443);
    expect(await net.http('a', 'https://far/', { ca })).toMatchObject({ status: 200 });
    expect(await net.http('a', 'https://server/', { insecure: true })).toMatchObject({ status: 200 });
    await expect(net.http('a', 'https://far/')).rejects.toThrow(/self.signed/);
  });

  test('a slip in a name or an option is an error, never "blocked"', async () => {
    const error = { name: 'UsageError' };
    await expect(net.ping('a', 'fra', BLOCKED)).rejects.toMatchObject(error);
    await expect(net.http('a', 'http://fra/', BLOCKED)).rejects.toMatchObject(error);
    await expect(net.ping('a', 'far', { ...BLOCKED, network: 'left' })).rejects.toMatchObject(error);
    await expect(net.ping('locals', 'far')).rejects.toMatchObject(error);
    await expect(net.partition('locals', 'a')).rejects.toMatchObject(error);
    await expect(net.impair('a', { loss: '130%' })).rejects.toMatchObject(error);
    await expect(net.impair('a', {})).rejects.toMatchObject(error);
    await expect(net.capture({ filter: 'port port' })).rejects.toThrow(
      /bad capture filter "port port": .*syntax error/,
    );
  });
});

describe('faults, as the machines see them', () => {
  test.each(['near', 'far'])('a partition cuts a off from %s alone, until healed', async (other) => {
    await net.partition('a', other);
    await Promise.all([net.ping('a', other, BLOCKED), net.ping(other, 'a', BLOCKED), net.port('a', other, 7, BLOCKED)]);
    expect(await roundTrips('a', other, '-c2 -i0.05 -W0.2')).toEqual([]);
    await Promise.all([net.ping('a', 'r2'), net.ping('near', 'far'), net.lookup('a', other)]);
    await net.heal();
    expect(await roundTrips('a', other, '-c1')).toHaveLength(1);
  });

  test.each(['near', 'far'])('a one-way partition from a to %s leaves the other way open', async (other) => {
    await sh(lab, other, 'ip neigh flush all');
    await net.partition('a', other, { oneWay: true });
    const unanswered = { ...BLOCKED, protocol: 'udp' } as const;
    await net.port('a', other, 7, { ...unanswered, send: 'lost' });
    await net.port(other, 'a', 7, { ...unanswered, send: `from-${other}` });
    await lab.actions.startup('a', { wait: { command: `grep from-${other} /tmp/heard` }, env: {} });
    expect(await sh(lab, other, 'cat /tmp/heard || true')).not.toContain('lost');
  });

  test('a link that is down has no carrier, and ping_all says so', async () => {
    await net.linkDown('r1', { network: 'middle' });
    expect(await sh(lab, 'r1', 'cd /sys/class/net && cat eth0/carrier eth1/carrier')).toBe('1\n0\n');
    await expect(net.pingAll({ timeout: 300 })).rejects.toThrow(
      'a -> far (10.3.0.11): link down: eth1 of r1, on middle',
    );
    await net.linkUp('r1');
    await net.pingAll();
  });

  test('delay holds back what one machine sends', async () => {
    await net.impair('a', { delay: '1h' });
    await Promise.all([net.ping('a', 'near', BLOCKED), net.ping('near', 'far')]);
    await net.heal();
    await net.impair('a', { delay: '80ms' });
    const times = await Promise.all([roundTrips('a', 'far', '-c3 -i0.1'), roundTrips('near', 'a', '-4 -c3 -i0.1')]);
    expect(times.flat()).toHaveLength(6);
    expect(Math.min(...times.flat())).toBeGreaterThanOrEqual(80);
    expect(await net.http('a', 'http://far/')).toMatchObject({ body: 'hello\n' });
  });

  test('jitter spreads the delay', async () => {
    await net.impair('a', { delay: 40, jitter: 30 });
    const times = await roundTrips('a', 'near', '-c40 -i0.04');
    expect(Math.min(...times)).toBeGreaterThanOrEqual(10);
    expect(Math.max(...times)).toBeGreaterThan(50);
  });

  test('loss drops its share of packets, and duplicates none', async () => {
    await net.impair('a', { loss: '30%' });
    // By address, since a name lookup may be lost too.
    const output = await sh(lab, 'a', 'ping -n -q -c500 -i0.002 -W1 10.1.0.99');
    // Five standard deviations either way.
    expect(Number(/(\d+) received/.exec(output)?.[1])).toSatisfy((count: number) => count > 298 && count < 402);
    expect(output).not.toContain('duplicates');
  });

  test('loss takes name lookups too, but spares ARP', async () => {
    await Promise.all(['a', 'near'].map((machine) => sh(lab, machine, 'ip neigh flush all')));
    await net.impair('a', { loss: '100%' });
    await net.lookup('a', 'near', BLOCKED);
    await net.ping('near', 'a', BLOCKED);
    await expect.poll(() => sh(lab, 'near', 'ip neigh show 10.1.0.11')).toContain('lladdr');
  });

  test('rate limits TCP', async () => {
    const measure = async () => (await iperf(lab, 'a', 'near', '-t1')).bits_per_second;
    await net.impair('a', { rate: '8mbit' });
    expect(await measure()).toSatisfy((rate: number) => rate > 0 && rate < 8.4e6);
  });

  test('a partition also stops what an impaired machine sends', async () => {
    await net.impair('a', { delay: 5 });
    await net.partition('a', 'near', { oneWay: true });
    await Promise.all([net.ping('a', 'near', BLOCKED), net.ping('a', 'far')]);
  });

  test("a test's end heals its own faults and no other's, and followers hear of it", async () => {
    const heard: string[][] = [];
    const stopFollowing = followFaults(lab.switchAgent, (faults) => heard.push(faults));
    const inner = netOf(lab);
    await net.impair('near', { delay: '1ms', rate: '1mbit' });
    await inner.net.partition('locals', 'server');
    const left = ['impair near on left: delay 1ms, rate 1mbit'];
    // A follower hears how things stand, and may miss what was soon over.
    await expect.poll(() => heard.at(-1)).toEqual([...left, 'partition a,near <-> far']);
    await inner.end();
    expect(await net.faults()).toEqual(left);
    await expect.poll(() => heard.at(-1)).toEqual(left);
    stopFollowing();
  });
});

test('a capture holds a whole DHCP exchange, once, and only what its filter asks for', async () => {
  const [dhcp, elsewhere] = await Promise.all([
    net.capture({ filter: 'udp port 67' }),
    net.capture({ machine: 'near', filter: 'icmp and host far' }),
  ]);
  await net.renew('a');
  await sh(lab, 'a', 'ping -4 -c1 far');
  await sh(lab, 'near', 'ping -4 -c1 far');
  expect(await elsewhere.stop()).toMatchObject({
    packets: 2,
    dropped: 0,
    path: expect.stringMatching(/capture-2.pcap$/),
  });
  const text = await readPcap((await dhcp.stop()).path, '-vv');
  const kinds = [...text.matchAll(/DHCP-Message .*: (\w+)/g)].map(([, kind]) => kind);
  expect([...new Set(kinds)]).toEqual(['Discover', 'Offer', 'Request', 'ACK']);
  expect(text).toContain('Your-IP 10.1.0.11');
  expect(text).not.toMatch(/bad (udp )?cksum|ICMP/);
});

test('a forwarded port reaches a server through any fault, and closes with the test', async () => {
  const { url } = await net.forward('server', 80);
  await net.linkDown('far');
  expect(await (await fetch(url)).text()).toBe('hello\n');
  await expect(fetch((await net.forward('far', 81)).url)).rejects.toThrow();
  await endTest();
  await expect(fetch(url)).rejects.toThrow();
});

test('ping_all tells a lost route from a lost address', async () => {
  await sh(lab, 'a', 'ip route del default');
  await sh(lab, 'near', 'ip -4 address flush eth0');
  const failure = net.pingAll({ timeout: 300 });
  await expect(failure).rejects.toThrow('a -> far (10.3.0.11): no route');
  await expect(failure).rejects.toThrow('a -> near (10.1.0.99): no lease: near has no IPv4 address on left');
  await net.renew('locals');
  await net.pingAll();
});

test('a fault outlasts a reboot, and none outlasts the machines', async () => {
  await net.partition('a', 'far');
  await net.linkDown('near');
  await Promise.all([lab.actions.reboot('a'), lab.actions.reboot('near')]);
  await Promise.all([net.ping('a', 'far', BLOCKED), net.ping('a', 'r2')]);
  await net.linkUp('near');
  await net.ping('near', 'far');

  await net.impair('r1', { loss: 100 });
  await lab.bringUp(lab.plans.filter(({ machine }) => ['a', 'r1'].includes(machine.spec.name)));
  expect(await ask(lab.switchAgent, { op: 'faults' })).toEqual([]);
  await net.pingAll();
});
