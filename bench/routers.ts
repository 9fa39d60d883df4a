// What a fabric of FRR routers costs, from no container to the moment that every router can reach every other.
import { setTimeout as sleep } from 'node:timers/promises';
import { ask } from '../src/control/ask.ts';
import type { NextHop } from '../src/control/network-requests.ts';
import { tempLab } from '../test/support/cli.ts';
import { startTestLab } from '../test/support/lab.ts';
import { formatMs, measure, median, table } from './harness.ts';

const SIZES = [10, 50];
const SPINES = 2;
const POLL_MS = 100;
const TIMEOUT_MS = 600_000;
const START = 'sed -i s/^bgpd=no/bgpd=yes/ /etc/frr/daemons && /usr/lib/frr/frrinit.sh start && exec sleep infinity';

/** Two spines and the rest as leaves, each leaf linked to both and announcing one address. */
function fabric(size: number) {
  const routers = Array.from({ length: size }, (_, index) => ({ name: `r${index}`, address: `10.0.0.${index + 1}` }));
  const [spines, leaves] = [routers.slice(0, SPINES), routers.slice(SPINES)];
  const configs = routers.map(({ name, address }, index) => [
    name,
    [
      'frr defaults datacenter',
      `interface lo\n ip address ${address}/32`,
      `router bgp ${65_000 + (index < SPINES ? 0 : index)}\n bgp router-id ${address}`,
      ...(index < SPINES ? leaves : spines).map((peer) => ` neighbor to-${peer.name} interface remote-as external`),
      ` address-family ipv4 unicast\n  network ${address}/32\n`,
    ].join('\n'),
  ]);
  const router = {
    networks: [],
    router: true,
    routes: false,
    packages: ['frr'],
    capabilities: ['SYS_ADMIN'],
    command: START,
  };
  const machines = routers.map(({ name }) => [name, { ...router, files: { '/etc/frr/frr.conf': name } }]);
  const links = leaves.flatMap((leaf) =>
    spines.map((spine) => [`${leaf.name}:to-${spine.name}`, `${spine.name}:to-${leaf.name}`]),
  );
  const text = JSON.stringify({ machines: Object.fromEntries(machines), links });
  return { text, dir: tempLab(Object.fromEntries(configs)), addresses: leaves.map(({ address }) => address) };
}

const memory = new Map<number, number>();

async function converge(size: number): Promise<number> {
  const { text, dir, addresses } = fabric(size);
  const start = performance.now();
  const lab = await startTestLab(text, { dir });
  try {
    for (const { name } of lab.machines) {
      while ((await ask<NextHop[]>(lab.agent(name), { op: 'next-hops', addresses })).includes(null)) {
        if (performance.now() - start > TIMEOUT_MS) throw new Error(`${name} has not learnt every route`);
        await sleep(POLL_MS);
      }
    }
    const tookMs = performance.now() - start;
    const usage = await Promise.all(lab.machines.map(({ name }) => lab.usage(name)));
    memory.set(size, usage.reduce((sum, { memoryBytes }) => sum + memoryBytes, 0) / 2 ** 20);
    return tookMs;
  } finally {
    await lab.close();
  }
}

// Builds the image, if it is missing.
await converge(SPINES + 1);
const times = await measure(Object.fromEntries(SIZES.map((size) => [size, () => converge(size)])), {
  runs: 3,
  warmUp: 0,
});
const costs = SIZES.map((size) => ({ size, ms: median(times[size] ?? []), mib: memory.get(size) ?? 0 }));
table(
  'FRR routers with BGP over links, from nothing to converged',
  ['routers', 'time', 'a router', 'ratio', 'memory', 'a router', 'ratio'],
  costs.map(({ size, ms, mib }, _, [first = { size, ms, mib }]) => [
    size,
    formatMs(ms),
    formatMs(ms / size),
    `${(ms / size / (first.ms / first.size)).toFixed(2)}×`,
    `${Math.round(mib)} MiB`,
    `${(mib / size).toFixed(1)} MiB`,
    `${(mib / size / (first.mib / first.size)).toFixed(2)}×`,
  ]),
);
