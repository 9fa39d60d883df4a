// What `lab` and its containers hold over a long job of isolated tests. BENCH_TESTS sets how many.
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { LABEL } from '../src/engine/labels.ts';
import { spawnLab, tempLab, testEngine } from '../test/support/cli.ts';
import { containersOf } from '../test/support/job.ts';
import { formatMs, table } from './harness.ts';

/** Run in the container around a machine, whose process 1 is the supervising agent. */
const CENSUS = `PATH=/.labrig/bin
  awk '/VmRSS/ { print $2 }' /proc/1/status
  du -sk /dev/labrig-layers | cut -f1
  wc -l </proc/1/mountinfo
  ls /proc/1/fd | wc -l`;

const total = Number(process.env.BENCH_TESTS) || (process.env.BENCH_RUNS === '1' ? 20 : 1000);
const step = 'ping -c1 b && head -c 100000 /dev/zero >/junk';
const dir = tempLab({ 'lab.yaml': `machines: [a, b]\ntests: { t: [{ on: a, run: '${step}' }] }` });
const { containers } = await testEngine();
const { child, done } = spawnLab(['up', '--repeat', String(total), '--jobs', '1', '--reporter', 'plain'], { cwd: dir });
const startedAt = performance.now();
const marks = [0.1, 0.25, 0.5, 0.75, 0.95].map((share) => Math.ceil(total * share));

const megabytes = (kilobytes: unknown): string => `${(Number(kilobytes) / 1024).toFixed(1)} MB`;

async function sample(passed: number): Promise<(string | number)[]> {
  const eachMs = (performance.now() - startedAt) / passed;
  const resident = /VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))?.[1];
  // The kernel's count includes namespaces that no process is in any more.
  const namespaces = /^net_namespace +(\d+)/m.exec(readFileSync('/proc/slabinfo', 'utf8'))?.[1] ?? 'unknown';
  const [oldest] = (await containersOf(dir))
    .filter(({ labels }) => labels[LABEL.machine] === 'a')
    .sort((a, b) => a.createdMs - b.createdMs || a.id.localeCompare(b.id));
  const { io } = await containers.get(oldest?.id ?? '').exec(['/.labrig/bin/sh', '-c', `exec 2>/dev/null; ${CENSUS}`]);
  const [agent, layers, mounts = '', files = ''] = (await text(io)).split('\n');
  return [passed, formatMs(eachMs), ...[resident, agent, layers].map(megabytes), mounts, files, namespaces];
}

const samples: Promise<(string | number)[]>[] = [];
let passed = 0;
child.stdout.on('data', (printed: string) => {
  passed += printed.match(/^PASS/gm)?.length ?? 0;
  if (passed >= (marks[samples.length] ?? Number.POSITIVE_INFINITY)) samples.push(sample(passed).catch(() => [passed]));
});
const { status, stdout, stderr } = await done;
if (status !== 0) throw new Error(`lab up ended with ${status}:\n${stdout.slice(-2000)}${stderr}`);
table(
  `${total} tests on two containers`,
  [
    'tests done',
    'time a test',
    'lab',
    "a machine's agent",
    'its layers',
    'mounts',
    'open files',
    "host's network namespaces",
  ],
  await Promise.all(samples),
);
