import { expect, test } from 'vitest';
import { tempLab } from '../support/cli.ts';
import { forgetLab, runJob } from '../support/job.ts';

/** Runs a lab whose steps hold the assertions. */
async function expectToPass(yaml: string, tests: number, files: Record<string, string> = {}): Promise<void> {
  const dir = tempLab({ 'lab.yaml': yaml, ...files });
  try {
    const job = await runJob(dir);
    expect(job.status, job.trouble).toBe(0);
    expect(job.verdicts()).toEqual(Array(tests).fill(expect.stringMatching(/ PASS$/)));
  } finally {
    await forgetLab(dir);
  }
}

const OSPF = `${['eth0', 'eth1', 'eth2']
  .map((name) => `interface ${name}\n ip ospf area 0\n ip ospf network point-to-point\n ip ospf hello-interval 1\n`)
  .join('')}router ospf\n`;

test("OSPF's routes beat labrig's, so traffic goes round a network that is down", () =>
  expectToPass(
    `
networks: { near: 10.1.0.0/24, far: 10.2.0.0/24, direct: 10.3.0.0/29, first: 10.4.0.0/24, second: 10.5.0.0/24 }
x-router: &router
  router: true
  packages: [frr]
  capabilities: [SYS_ADMIN]
  files: { /etc/frr/frr.conf: ospf.conf }
  command: sed -i s/^ospfd=no/ospfd=yes/ /etc/frr/daemons && /usr/lib/frr/frrinit.sh start && exec sleep infinity
machines:
  client: { networks: near }
  server: { networks: far }
  west: { <<: *router, networks: [near, direct, first] }
  east: { <<: *router, networks: [far, direct, second] }
  detour: { <<: *router, networks: [first, second], routes: false }
tests:
  detour:
    - { on: west, run: 'ip route show 10.2.0.0/24 proto dhcp | grep eth1' }
    - { on: west, wait: { command: 'ip route get fibmatch $server_ip | grep ospf' } }
    - { on: west, link: { state: down, interface: eth1 } }
    - { on: client, wait: { command: 'ping -c1 -W1 $server_ip', timeout: 2m } }
    - { on: west, run: 'ip route get $server_ip | grep eth2' }
`,
    1,
    { 'ospf.conf': OSPF },
  ));

test("lldpd finds its neighbours on a network and over a link, and ISC's client gets the machine's IPv6 address", () =>
  expectToPass(
    `
networks: { lan: { subnet: 'fd07::/64', ipv6: dhcp } }
x-host: &host
  packages: [lldpd, isc-dhcp-client]
  command: echo configure lldp tx-interval 1 >/etc/lldpd.conf && exec lldpd -d
machines: { a: *host, b: *host }
links: [[a:west, b:east]]
tests:
  lldp:
    - { on: a, wait: { command: 'lldpcli show neighbors ports eth0 | grep "SysName: *b"' } }
    - { on: a, wait: { command: 'lldpcli show neighbors ports west | grep "PortDescr: *east"' } }
  dhcpv6:
    variants: [{ axis: identity, values: [LL, LLT] }]
    steps:
      - { on: b, run: 'ip -6 address flush scope global && dhclient -6 -1 -D $identity eth0' }
      - { on: b, run: 'ip -6 address | grep fd07::c/128 && grep fd07::fffe /var/lib/dhcp/dhclient6.leases' }
      - { on: a, run: 'ping -c1 -w30 b' }
`,
    3,
  ));

test('an LACP bond between two VMs lasts in their states, carries a VLAN, and survives the loss of either link', () =>
  expectToPass(
    `
machines:
  left: { kind: vm, networks: [] }
  right: { kind: vm }
roles: { both: [left, right] }
links:
  - [left:eth1, right:swp1]
  - [left:eth0, right:swp2]
params: { members_left: eth0 eth1, members_right: swp1 swp2, own_left: 10.9.0.1, own_right: 10.9.0.2 }
states:
  bonded:
    - |
      set -e
      ip link add bond1 type bond mode 802.3ad lacp_rate fast miimon 100
      for member in $members; do ip link set $member down; ip link set $member master bond1; done
      ip link add link bond1 name tagged type vlan id 7
      ip address add $own/24 dev tagged
      ip link set bond1 up
      ip link set tagged up
tests:
  bond:
    states: { both: bonded }
    variants: [{ axis: pulled, values: [eth0, eth1] }]
    module: bond.ts
`,
    2,
    {
      'bond.ts': `
export default async function (t) {
  const { left, right } = t.machines;
  const members = (machine, count) =>
    machine.waitUntil(\`test "$(ip -d link show master bond1 | grep -c 'state ACTIVE mii_status UP.*actor_oper_port_state_str <[^>]*distributing')" = \${count}\`, { timeout: '3m' });
  await Promise.all([members(left, 2), members(right, 2)]);
  await t.net.ping(left, '10.9.0.2', { timeout: '1m' });
  await t.net.linkDown(left, { interface: t.params.get('pulled') });
  await Promise.all([members(left, 1), members(right, 1)]);
  await t.net.ping(left, '10.9.0.2', { timeout: '1m' });
  await t.net.heal();
  await Promise.all([members(left, 2), members(right, 2)]);
}`,
    },
  ));

test('a VM gets its IPv6 addresses from the switch, its host name and its name servers, also after a restore', () =>
  expectToPass(
    `
networks:
  auto: { subnet: 'fd08::/64', ipv6: slaac }
  managed: { subnet: 'fd09::/64', ipv6: dhcp }
machines:
  vm: { kind: vm, networks: [auto, managed], hostname: vm.lab.test, dns: 'fd08::53' }
  peer: { networks: [auto, managed] }
links: [[vm:cable, peer:cable]]
states: { saved: ['true'] }
tests:
  restored:
    states: { vm: saved }
    steps:
      - { on: vm, run: 'test $(hostname -f) = vm.lab.test && grep fd08::53 /etc/resolv.conf && ping -c1 -w30 peer' }
      - { on: vm, run: 'ip link set cable mtu 9000 && ip address add 10.9.0.1/24 dev cable' }
      - { on: peer, run: 'ip link set cable mtu 9000 && ip address add 10.9.0.2/24 dev cable' }
      - { on: peer, run: 'ping -c1 -w30 -M do -s 8900 10.9.0.1' }
      - { crash: peer }
      - { on: vm, wait: { command: 'grep 0 /sys/class/net/cable/carrier' } }
`,
    1,
  ));
