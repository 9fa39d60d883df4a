import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import type { Machine, TestContext } from 'labrig';

/** Gives the machine a WireGuard interface, and returns its public key. */
async function addInterface({ session }: Machine, address: string): Promise<string> {
  await session.cmd('wireguard-go wg0 && wg genkey | wg set wg0 listen-port 51820 private-key /dev/stdin');
  await session.cmd(`ip address add ${address}/24 dev wg0 && ip link set wg0 up`);
  return (await session.cmd('wg show wg0 public-key')).trim();
}

export default async function (t: TestContext) {
  const { laptop, gateway, intranet } = t.machines;
  assert.ok(laptop && gateway && intranet);
  const laptopKey = await addInterface(laptop, '10.99.0.2');
  const gatewayKey = await addInterface(gateway, '10.99.0.1');
  await gateway.session.cmd(`wg set wg0 peer ${laptopKey} allowed-ips 10.99.0.2/32`);
  await laptop.session.cmd(`wg set wg0 peer ${gatewayKey} allowed-ips 10.20.0.0/24 endpoint ${gateway.ip}:51820`);
  await laptop.session.cmd('ip route add 10.20.0.0/24 dev wg0');

  const outside = await t.net.capture({ network: 'internet', file: 'internet.pcap' });
  const inside = await t.net.capture({ network: 'office', file: 'office.pcap' });
  await t.net.http(laptop, `http://${intranet.ip}/?payroll`, { status: 200 });
  assert.ok((await readFile((await inside.stop()).path)).includes('payroll'));
  assert.ok(!(await readFile((await outside.stop()).path)).includes('payroll'), 'the request was not encrypted');
}
