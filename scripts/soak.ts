// Kills runs at random moments, and checks that each leaves no container, volume, snapshot or broken state.
// Usage: tsx scripts/soak.ts [RUNS] [SEED]
import assert from 'node:assert/strict';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Docker from 'dockerode';
import fc from 'fast-check';
import { poll } from '../src/util/waiting.ts';
import { lab, spawnLab, tempLab } from '../test/support/cli.ts';
import { forgetLab } from '../test/support/job.ts';

const CLEAN_UP_MS = 10_000;
const SIGNALS = { SIGKILL: null, SIGINT: 130, SIGTERM: 143, SIGHUP: 129 } as const;

const runs = Number(process.argv[2] ?? 100);
const seed = Number(process.argv[3] ?? 1);

// A new mark changes a state's key, so the run has to build and save it.
const dir = tempLab({
  'lab.yaml': `machines: { box: {}, vm1: { kind: vm, memory: 192M } }
params: { mark_box: 0, mark_vm1: 0 }
states:
  base: { steps: [{ start: exec sleep 100000 }] }
  marked: { from: base, steps: [{ run: 'echo "$mark" >/mark' }] }
tests:
  intact:
    states: { box: marked, vm1: marked }
    steps:
      - { on: [box, vm1], run: 'test "$(cat /mark)" = "$mark" && pgrep -x sleep' }
  juggle: { states: { box: marked, vm1: marked }, module: juggle.ts }
`,
  'juggle.ts': `export default async function (t) {
  const { box } = t.machines;
  await box.save('before');
  await box.pause();
  await new Promise((resolve) => setTimeout(resolve, 300));
  await box.resume();
  await box.restore('before');
  await box.reboot();
}
`,
});

const host = (await lab(['engine', 'host'])).stdout.trim();
assert.match(host, /^unix:/, 'the soak needs a local engine');
const docker = new Docker({ socketPath: host.replace('unix://', '') });

async function inventory(): Promise<string[]> {
  const ofLab = `labrig.lab=${basename(dir)}`;
  const [containers, helpers, snapshots, { Volumes }] = await Promise.all([
    docker.listContainers({ all: true, filters: { label: [ofLab] } }),
    docker.listContainers({ all: true, filters: { label: ['labrig.part=helper'] } }),
    docker.listImages({ filters: { label: [ofLab, 'labrig=snapshot'] } }),
    docker.listVolumes({ filters: { dangling: ['true'] } }),
  ]);
  return [
    ...[...containers, ...helpers].map(({ Names }) => `container ${Names[0]}`),
    ...snapshots.map(({ Id }) => `snapshot ${Id}`),
    ...Volumes.filter(({ Name }) => !/^labrig-(tools|last-use)-/.test(Name)).map(({ Name }) => `volume ${Name}`),
  ];
}

const argsFor = (boxMark: number, vmMark: number): string[] => [
  'up',
  dir,
  '--jobs',
  '1',
  '-p',
  `mark_box=${boxMark}`,
  '-p',
  `mark_vm1=${vmMark}`,
];

async function mustPass(args: string[]): Promise<number> {
  const start = performance.now();
  const { status, stdout, stderr } = await lab(args, { cwd: dir });
  assert.equal(status, 0, `${stdout}${stderr}`);
  return performance.now() - start;
}

async function checkResults(results: string, signal: string): Promise<void> {
  const job = join(results, 'latest');
  if (!existsSync(job)) return;
  if (signal === 'SIGKILL') {
    // Killed before its first event, a job has nothing to report.
    if (!readFileSync(join(job, 'events.jsonl'), { encoding: 'utf8', flag: 'a+' }).includes('\n')) return;
    await mustPass(['report', job]);
  }
  assert.ok(Array.isArray(JSON.parse(readFileSync(join(job, 'results.json'), 'utf8')).tests));
}

try {
  await mustPass(argsFor(0, 0));
  const wholeRunMs = await mustPass(argsFor(-1, -1));
  const before = new Set(await inventory());
  const signal = fc.constantFrom<keyof typeof SIGNALS>('SIGKILL', 'SIGKILL', 'SIGKILL', 'SIGINT', 'SIGTERM', 'SIGHUP');
  const kills = fc.sample(fc.noBias(fc.tuple(signal, fc.nat(1000), fc.nat(2))), { seed, numRuns: runs });
  let vmMark = 0;
  let slowestMs = 0;

  for (const [index, [signal, permille, dice]] of kills.entries()) {
    // Saving a VM takes most of a run, so only every third does; the others are killed sooner.
    if (dice === 0) vmMark = index + 1;
    const afterMs = Math.round((wholeRunMs * permille) / (dice === 0 ? 1000 : 1700));
    const args = argsFor(index + 1, vmMark);
    const results = join(dir, `results-${index}`);
    const run = spawnLab([...args, '--results-dir', results], { cwd: dir, input: '' });
    await Promise.race([sleep(afterMs), run.done]);
    run.child.kill(signal);
    const killedAt = performance.now();
    const ended = await run.done;
    assert.ok(
      [0, null, SIGNALS[signal]].includes(ended.status),
      `status ${ended.status}:\n${ended.stdout}${ended.stderr}`,
    );

    let left: string[] = [];
    const isClean = async (): Promise<true | undefined> => {
      left = (await inventory()).filter((thing) => !before.has(thing));
      return left.length === 0 || undefined;
    };
    const onTimeout = (): Error => new Error(`${signal} after ${afterMs} ms left: ${left.join(', ')}`);
    await poll(isClean, { timeoutMs: CLEAN_UP_MS - (performance.now() - killedAt), onTimeout });
    slowestMs = Math.max(slowestMs, performance.now() - killedAt);
    if (ended.status !== null || signal === 'SIGKILL') await checkResults(results, signal);
    await mustPass([...args, '--only', 'intact']);
    assert.ok(await isClean(), `${signal} after ${afterMs} ms left, later: ${left.join(', ')}`);
    console.log(`${index + 1}/${runs} ${signal} after ${afterMs} ms: nothing left, states intact`);
  }
  console.log(`Seed ${seed}: all ${runs} runs were cleaned up, the slowest in ${(slowestMs / 1000).toFixed(1)} s.`);
} finally {
  await forgetLab(dir);
  rmSync(dirname(dir), { recursive: true, force: true });
}
