// This checkout beside a release, as whole processes. BENCH_RELEASE names the commit, and BENCH_ROWS picks rows.
import { readdirSync } from 'node:fs';
import { packagePath } from '../src/util/package-root.ts';
import { mustRun, spawnProgram, tempDir, tempLab } from '../test/support/cli.ts';
import { forgetLab, readJob } from '../test/support/job.ts';
import { freshCheckout, INSTALL, USER_ENV } from '../test/support/shipping.ts';
import { chosenRows, compare, type Rounds, table, time } from './harness.ts';
import { buildCheckout, commandOf } from './peers/checkout.ts';

const RELEASE = process.env.BENCH_RELEASE ?? '81e6c13';
const FROM_NOTHING = { runs: 3, warmUp: 0 };
const MIB = 2 ** 20;

const released = tempDir();
await mustRun('sh', ['-c', 'git archive "$0" | tar -x -C "$1"', RELEASE, released], { cwd: packagePath() });
const checkouts = { [RELEASE]: released, now: await freshCheckout() };
for (const checkout of Object.values(checkouts)) await buildCheckout(checkout);

const lab = (checkout: string, args: string[], cwd = tempDir()) =>
  mustRun(process.execPath, [commandOf(checkout), ...args], { cwd });

function sideBySide(title: string, work: (checkout: string) => unknown, rounds?: Rounds) {
  const subjects = Object.entries(checkouts).map(([name, checkout]) => [name, () => work(checkout)]);
  return compare(title, Object.fromEntries(subjects), rounds);
}

/** Times `work` on an engine that has nothing yet, not even Debian. */
async function onEmptyEngine(work: (env: typeof USER_ENV) => Promise<unknown>): Promise<number> {
  const env = { ...USER_ENV, DOCKER_HOST: undefined, LAB_ENGINE_DIR: tempDir() };
  try {
    return await time(() => work(env));
  } finally {
    await mustRun(process.execPath, [commandOf(packagePath()), 'engine', 'stop'], { env });
  }
}

const rows: Record<string, () => Promise<unknown>> = {
  async startup() {
    for (const args of [['--help'], ['validate', 'tutorial3']])
      await sideBySide(`lab ${args.join(' ')}`, (checkout) => lab(checkout, args), { runs: 41, warmUp: 3 });
  },
  'first-start'() {
    const dir = tempLab({ 'lab.yaml': "machines: [a, b]\ntests: { t: [{ on: a, run: 'true' }] }" });
    return sideBySide('One test on two containers (target: 1.15)', (checkout) => lab(checkout, ['up'], dir), {
      runs: 15,
    });
  },
  tutorial3: () =>
    sideBySide('tutorial3, warm (target: 0.7)', (checkout) => lab(checkout, ['up', 'tutorial3']), { runs: 3 }),
  async 'vm-state'() {
    const text = "machines: { vm: { kind: vm, memory: 1G } }\nstates: { idle: ['true'] }";
    const files = { 'lab.yaml': `${text}\ntests: { t: { states: { vm: idle }, steps: ['true'] } }` };
    const dirs = Object.fromEntries(Object.values(checkouts).map((checkout) => [checkout, tempLab(files)]));
    const restore = async (checkout: string): Promise<number> => {
      const args = [commandOf(checkout), 'up', '--reporter', 'json'];
      const job = readJob(await spawnProgram(process.execPath, args, { cwd: dirs[checkout], input: '' }).done);
      const startMs = job.of('machine').findLast(({ machine }) => machine.state && machine.startMs)?.machine.startMs;
      if (job.status !== 0 || startMs === undefined) throw new Error(job.trouble);
      return startMs;
    };
    try {
      await sideBySide('Restoring an idle 1G VM in a new container (target: 1.2)', restore, { runs: 7 });
      const sizes = [];
      for (const [name, checkout] of Object.entries(checkouts)) {
        const { bytes } = JSON.parse(await lab(checkout, ['state', 'list', '.', '--json'], dirs[checkout]));
        sizes.push([name, `${Math.round(bytes / MIB)} MiB`, (bytes / MIB / 1024).toFixed(2)]);
      }
      table('Its state (target: 0.25)', ['what', 'size', 'of its memory'], sizes);
    } finally {
      for (const dir of Object.values(dirs)) await forgetLab(dir);
    }
  },
  'first-run'() {
    const start = (cwd: string) => onEmptyEngine((env) => mustRun('npm', ['start'], { cwd, env }));
    return sideBySide('npm start on an empty engine (target: 0.6)', start, FROM_NOTHING);
  },
  packed() {
    const fromPackage = async (checkout: string): Promise<number> => {
      const cwd = tempLab({ 'package.json': '{}' });
      await mustRun('npm', ['pack', '--pack-destination', cwd], { cwd: checkout, env: USER_ENV });
      const archive = readdirSync(cwd).find((name) => name.endsWith('.tgz'));
      await mustRun('npm', [...INSTALL, `./${archive}`], { cwd, env: USER_ENV });
      return onEmptyEngine((env) => mustRun('sh', ['-c', 'npx lab init && npx lab up .'], { cwd, env }));
    };
    return sideBySide(
      'lab init && lab up . from the package, on an empty engine (target: 0.4)',
      fromPackage,
      FROM_NOTHING,
    );
  },
};

for (const row of chosenRows(rows)) await row();
