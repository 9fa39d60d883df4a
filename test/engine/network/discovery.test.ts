import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startTestLab } from '../../support/lab.ts';
import { ALL_FRAMES, BRIDGED_FRAMES, carry } from './frames.ts';
import { netOf, readPcap, sh } from './support.ts';

const LAB = `
networks:
  lan: { subnet: [10.1.0.0/24, 'fd01::/64'], ipv6: slaac }
  managed: { subnet: 'fd02::/80', ipv6: dhcp }
machines:
  a: { hostname: a1.shop.test, aliases: [www.shop.test, 1_db, shared] }
  b:
    aliases: [shared, B]
    dns: [10.1.0.53]
    hosts: { www.shop.test: 192.0.2.7, api.other.test: [192.0.2.8, '2001:db8::8'] }
  gateway: { networks: [lan, managed], router: true }
  far: { networks: managed }
`;

let lab: Awaited<ReturnType<typeof startTestLab>>;
let net: ReturnType<typeof netOf>['net'];

beforeAll(async () => {
  lab = await startTestLab(LAB);
  ({ net } = netOf(lab));
});
afterAll(() => lab?.close());

const addressesOf = async (machine: string, name: string, family = 'v4'): Promise<string[]> =>
  [...new Set((await sh(lab, machine, `getent ahosts${family} ${name}`)).match(/^\S+/gm))].sort();

describe('a network without a gateway', () => {
  test.each(['239.1.2.3', '255.255.255.255'])('carries what is sent to %s with no interface named', async (address) => {
    const python = (code: string) => `python3 -c "from socket import *; s = socket(AF_INET, SOCK_DGRAM); ${code}"`;
    const join = "s.setsockopt(IPPROTO_IP, IP_ADD_MEMBERSHIP, inet_aton('239.1.2.3') + bytes(4))";
    const heard = sh(lab, 'b', python(`${join}; s.bind(('', 5000)); print(s.recvfrom(99)[1][0])`));
    await lab.actions.startup('b', { wait: { command: 'ss -Hlun | grep :5000' }, env: {} });
    await sh(lab, 'a', python(`s.setsockopt(SOL_SOCKET, SO_BROADCAST, 1); s.sendto(b'hi', ('${address}', 5000))`));
    expect(await heard).toBe('10.1.0.11\n');
  });

  test('still has no route out', async () => {
    await expect(sh(lab, 'a', 'ip route get 192.0.2.1')).rejects.toThrow('Network is unreachable');
  });

  test('carries link-local frames, also from an impaired machine', async () => {
    const { pause } = ALL_FRAMES;
    expect(await carry(lab, 'a:eth0', 'b:eth0', { ...BRIDGED_FRAMES, pause })).toEqual(Object.keys(BRIDGED_FRAMES));
    await net.impair('a', { delay: 1 });
    expect(await carry(lab, 'a:eth0', 'b:eth0', BRIDGED_FRAMES)).toEqual(Object.keys(BRIDGED_FRAMES));
    await net.heal();
  });
});

describe('IPv6 addresses from the switch', () => {
  test('are the planned ones, with names and routes', async () => {
    const planned = lab.layout.machines.map(({ name, interfaces }) => [name, interfaces.flatMap(({ ips }) => ips)]);
    expect(await net.addresses()).toMatchObject({ ...Object.fromEntries(planned), far: ['fd02::b'] });
    expect((await net.ping('far', 'a')).address).toMatch(/^fd01::\w+:\w*ff:fe\w+:\w+$/);
    expect(await sh(lab, 'a', 'ip -6 route show default')).toMatch(/^default via fd01::1 [^\n]*\n$/);
    await net.pingAll();
  });

  test('come from exchanges that tcpdump understands', async () => {
    const capture = await net.capture({ filter: 'ip6' });
    await Promise.all(['a', 'far'].map((machine) => sh(lab, machine, 'ip -6 address flush scope global')));
    await net.renew(['a', 'far']);
    const text = await readPcap((await capture.stop()).path, '-vv');
    expect([...new Set(text.match(/(?<=dhcp6 )\w+/g))]).toEqual(['solicit', 'advertise', 'request', 'reply']);
    expect(text).toContain('fd01::/64, Flags [onlink, auto]');
    expect(text).toContain('fd02::/80, Flags [onlink]');
    expect(text).toMatch(/Flags \[managed, other stateful\].* router lifetime 0s/);
    expect(text).not.toMatch(/bad (udp|icmp6) cksum/);
    await net.pingAll();
  });
});

describe('names', () => {
  test('a machine knows itself by its host name, in full and without the domain', async () => {
    expect(await sh(lab, 'a', 'hostname; hostname -f; hostname -d')).toBe('a1.shop.test\na1.shop.test\nshop.test\n');
    expect(await addressesOf('a', 'a1')).toEqual(['10.1.0.11']);
  });

  test('the others find it by its name, its host name and its aliases, and the other way round', async () => {
    for (const name of ['a', 'a1.shop.test', 'www.shop.test', '1_db'])
      expect(await addressesOf('gateway', name), name).toEqual(['10.1.0.11']);
    expect(await addressesOf('gateway', 'shared')).toEqual(['10.1.0.11', '10.1.0.12']);
    expect(await sh(lab, 'gateway', 'getent hosts 10.1.0.11')).toContain('a1.shop.test');
    await net.ping('gateway', '1_db');
  });

  test("with name servers and hosts of its own, a machine still finds the lab's, also after a renewal", async () => {
    await net.renew('b');
    expect(await sh(lab, 'b', 'cat /etc/resolv.conf')).toBe('nameserver 10.1.0.53\n');
    expect(await addressesOf('b', '1_db')).toEqual(['10.1.0.11']);
    expect(await addressesOf('b', 'www.shop.test')).toEqual(['192.0.2.7']);
    expect(await addressesOf('b', 'api.other.test', 'v6')).toEqual(['2001:db8::8']);
  });

  test("a container's own lines in /etc/hosts last through a snapshot and a reboot", async () => {
    const ownLines = () =>
      sh(lab, 'a', 'grep -v "# labrig\\|localhost" /etc/hosts; ls -A /etc | grep labrig; hostname -f');
    await sh(lab, 'a', 'echo 192.0.2.1 first.test >>/etc/hosts');
    await lab.actions.save('a', 'one');
    await sh(lab, 'a', 'echo 192.0.2.2 lost.test >>/etc/hosts');
    await lab.actions.restore('a', 'one');
    await sh(lab, 'a', 'echo 192.0.2.3 second.test >>/etc/hosts');
    await lab.actions.reboot('a');
    expect(await ownLines()).toBe('192.0.2.1 first.test\n192.0.2.3 second.test\na1.shop.test\n');
  });
});
