import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { pingAll } from '../../../src/network/ping-all.ts';
import { packagePath } from '../../../src/util/package-root.ts';
import { tempDir } from '../../support/cli.ts';
import { editFile, runJob } from '../../support/job.ts';
import { startTestLab } from '../../support/lab.ts';
import { netOf, sh } from './support.ts';

test('the bundled lab leaf-spine measures an outage, and fails when a daemon is misconfigured', async () => {
  const dir = tempDir();
  cpSync(packagePath('labs', 'leaf-spine'), dir, { recursive: true });
  const good = await runJob(dir);
  expect(good.verdicts(), good.trouble).toEqual(['pull-cable PASS']);
  expect(JSON.parse(good.results().tests[0]?.whiteboard ?? '').outageMs).toBeGreaterThan(0);

  editFile(join(dir, 'frr/leaf2.conf'), 'up2 interface remote-as external', 'up2 interface remote-as 64999');
  editFile(join(dir, 'lab.yaml'), 'patience: 20s', 'patience: 1s');
  const bad = await runJob(dir);
  expect(bad.verdicts(), bad.trouble).toEqual(['pull-cable FAIL']);
  expect(bad.trouble).toMatch(/leaf\d has not learnt a route to \S+ from each spine/);
});

test('routers without routes stay so, and ping_all follows a ping to the route that is missing', async () => {
  const lab = await startTestLab(`
networks: { left: 10.1.0.0/24, middle: 10.2.0.0/24, right: 10.3.0.0/24 }
machines:
  a: { networks: left }
  r1: { networks: [left, middle], router: true, routes: false }
  r2: { networks: [right, middle], router: true, routes: false }
  b: { networks: right }
convergence: 300ms
`);
  try {
    const { net } = netOf(lab);
    await net.renew('r1');
    expect((await sh(lab, 'r1', 'ip route')).match(/^\S+/gm)).toEqual(['10.1.0.0/24', '10.2.0.0/24']);
    const { machines, switchAgent } = lab;
    const impatient = {
      layout: { ...lab.layout, convergenceMs: false as const },
      machines,
      switchAgent,
      agent: (name: string) => lab.agent(name),
    };
    expect(await pingAll(impatient)).toMatchObject({ ok: true, results: { length: 3 * 2 } });

    const lacks = (text: string) => expect(net.pingAll()).rejects.toThrow(text);
    await lacks('a -> b (10.3.0.11): r1 has no route to 10.3.0.0/24 (network right)');
    await sh(lab, 'r1', 'ip route add 10.3.0.0/24 via 10.2.0.2');
    await lacks('a -> b (10.3.0.11): r2 has no route to 10.1.0.0/24 (network left)');
    await sh(lab, 'r2', 'ip route add 10.1.0.0/24 via 10.3.0.11');
    await lacks('a -> b (10.3.0.11): the route to 10.1.0.0/24 is a loop: b -> r2 -> b\n');
    await lacks('Routing did not converge within 300ms');

    const waiting = net.pingAll({ timeout: '1m' });
    await sh(lab, 'r2', 'sleep 0.4; ip route replace 10.1.0.0/24 via 10.2.0.1');
    expect((await waiting).results).toHaveLength(4 * 3 + 2);
  } finally {
    await lab.close();
  }
});
