// `lab up` beside testcontainers, docker-compose and the bare API: whole processes, on one engine and one image.
// BENCH_ROWS picks among 2, 20, 100 and variants.
import { printingImageStore } from '../scripts/image-store.ts';
import { mustRun, testEngine } from '../test/support/cli.ts';
import { startBridgedEngine } from '../test/support/second-engine.ts';
import { chosenRows, compare, formatMs, measure, median, type Samples, table } from './harness.ts';
import { type Contenders, contenders } from './peers/subjects.ts';

const LONG = { runs: 3, warmUp: 0 };
const VARIANTS = 17;

const targets: string[][] = [];
function target(what: string, ours: Samples, theirs: Samples, limit: number, scale = 1): void {
  const ratio = (median(ours) / median(theirs)) * scale;
  targets.push([what, ratio.toFixed(2), String(limit), ratio <= limit ? 'met' : 'missed']);
}

function allFour(run: Contenders, count: number) {
  return {
    lab: run.lab(count),
    testcontainers: run.testcontainers(count),
    'docker-compose': run.compose(count),
    floor: run.floor(count),
  };
}

const rows: Record<string, (run: Contenders) => Promise<void>> = {
  async 2(run) {
    const times = await compare('2 containers: up, ping_all, down', allFour(run, 2), { runs: 5 });
    target('2 containers, against testcontainers', times.lab, times.testcontainers, 0.6);
    target('2 containers, against docker-compose', times.lab, times['docker-compose'], 0.4);
  },
  async 20(run) {
    const times = await compare('20 containers: up, ping_all, down', allFour(run, 20), LONG);
    target('20 containers, against testcontainers', times.lab, times.testcontainers, 0.45);
    target('20 containers, against the floor', times.lab, times.floor, 1.3);
  },
  // The peers are left out: 100 hosts that all talk need 9,900 ARP entries, and stock Linux allows 1,024.
  async 100(run) {
    const subjects = { lab10: run.lab(10), lab100: run.lab(100), floor10: run.floor(10), floor100: run.floor(100) };
    const times = await measure(subjects, LONG);
    const line = (name: string, few: Samples, many: Samples): string[] => [
      name,
      ...[median(few), median(many), median(few) / 10, median(many) / 100].map(formatMs),
    ];
    table(
      '10 and 100 containers: up, ping_all, down',
      ['what', '10', '100', 'each of 10', 'each of 100'],
      [line('lab', times.lab10, times.lab100), line('floor', times.floor10, times.floor100)],
    );
    target('each of 100 containers, against each of 10', times.lab100, times.lab10, 1.3, 10 / 100);
  },
  async variants(run) {
    const subjects = {
      lab: run.lab(2, VARIANTS),
      testcontainers: run.testcontainers(2, VARIANTS),
      floor: run.floor(2, VARIANTS),
    };
    const times = await compare(`${VARIANTS} isolated variants on 2 containers`, subjects, LONG);
    target(`${VARIANTS} variants, against testcontainers`, times.lab, times.testcontainers, 0.08);
  },
};

const chosen = chosenRows(rows);
const store = printingImageStore(await testEngine());
const [guest] = await Promise.all([store.bundled('guest'), store.bundled('tools'), store.bundled('switch')]);
// The peers need a default bridge. This engine has one, in a network namespace with no way out.
const bridged = await startBridgedEngine();
try {
  const tags = store.usedTags();
  await bridged.copyImages(tags);
  const run = contenders(bridged, tags.find((tag) => guest.tags.includes(tag)) ?? guest.id);
  const compose = (await mustRun('docker-compose', ['version', '--short'])).trim();
  const { version } = (await import('testcontainers/package.json', { with: { type: 'json' } })).default;
  console.log(`Docker ${(await bridged.engine.info()).version}, testcontainers ${version}, docker-compose ${compose}.`);
  console.log("Nothing is pulled, so testcontainers runs without Ryuk, its reaper: that is in the peer's favour.\n");
  // The first lab on an engine fills the volume of tools.
  await run.lab(1)();
  for (const row of chosen) await row(run);
  if (targets.length > 0) table('Time of lab, as a ratio', ['what', 'ratio', 'target', 'verdict'], targets);
} finally {
  await bridged.stop();
}
