import assert from 'node:assert/strict';
import type { Machine, TestContext } from 'labrig';

export default async function (t: TestContext) {
  const { host1, host2, leaf1, leaf2 } = t.machines;
  assert.ok(host1 && host2 && leaf1 && leaf2);
  const timeout = t.params.get('patience');

  // ping_all has shown that there is one way. Each leaf must know both before a cable may be pulled.
  const awaitBothSpines = (leaf: Machine, rack: string) =>
    leaf
      .waitUntil(`test "$(ip route show ${rack} | grep -c nexthop)" = 2`, { timeout })
      .catch(() => t.fail(`${leaf.name} has not learnt a route to ${rack} from each spine`));
  await Promise.all([awaitBothSpines(leaf1, '10.2.0.0/24'), awaitBothSpines(leaf2, '10.1.0.0/24')]);

  // Of two equal routes, the kernel picks one for each pair of addresses.
  const route = await leaf1.session.cmd(`ip -json route get ${host2.ip} from ${host1.ip} iif eth0`);
  const uplink: string = JSON.parse(route)[0].dev;

  const ping = await host1.spawn(['ping', '-D', '-n', '-i', '0.005', host2.ip], { tty: true });
  const replyTimes = () => [...ping.stdout.matchAll(/^\[([\d.]+)\].* time=/gm)].map(([, at]) => Number(at) * 1000);
  await ping.waitForOutput('time=', { timeout });
  await t.net.linkDown(leaf1, { interface: uplink });
  const before = replyTimes().length;
  await host1
    .waitUntil(() => replyTimes().length > before + 50, { timeout })
    .catch(() => t.fail(`traffic did not come back after leaf1:${uplink} was pulled`));

  // The outage is the longest gap between two replies.
  const times = replyTimes();
  const outageMs = Math.round(Math.max(...times.map((time, index) => time - (times[index - 1] ?? time))));
  t.log(`traffic came back ${outageMs} ms after leaf1:${uplink} was pulled`);
  t.whiteboard = JSON.stringify({ uplink, outageMs });
}
