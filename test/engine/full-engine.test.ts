import { rmSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { printingImageStore } from '../../scripts/image-store.ts';
import { lab, mustRun, spawnLab, tempLab, testEngine } from '../support/cli.ts';
import { readJob, runJob } from '../support/job.ts';
import { startSecondEngine } from '../support/second-engine.ts';

const MIB = 2 ** 20;
const dir = tempLab({
  'bare/Dockerfile': 'FROM scratch\nCOPY Dockerfile /\n',
  'lab.yaml': `machines: { box: { build: bare } }
states: { large: ['head -c ${30 * MIB} /dev/zero >/large'] }
tests:
  whole: { states: { box: large }, steps: ['test "$(wc -c </large)" = ${30 * MIB}'] }
`,
});

let second;
beforeAll(async () => {
  second = await startSecondEngine({ diskSize: '1G' });
  const store = printingImageStore(await testEngine());
  await Promise.all([store.bundled('tools'), store.bundled('switch')]);
  await second.copyImages(store.usedTags());
});
afterAll(() => second?.stop());

test("a save that fills the engine's disk stores nothing, and the next run builds the state whole", async () => {
  const { env } = second;
  // Room for the tools and the recipe's file, but not for its copy in the state.
  const [filler, { bavail, bsize }] = [join(second.dir, 'filler'), statfsSync(second.dir)];
  await mustRun('fallocate', ['--length', String(bavail * bsize - 62 * MIB), filler]);
  const full = await runJob(dir, ['up', '--pull', 'never'], { env });
  expect([full.status, full.verdicts()], full.trouble).toEqual([3, ['whole SKIP']]);
  expect(full.trouble).toMatch(/cannot save.*no space left/is);
  expect((await lab(['state', 'list', '--json'], { env })).stdout).toBe('');

  rmSync(filler);
  const next = await runJob(dir, ['up', '--pull', 'never'], { env });
  expect([next.built, next.verdicts()], next.trouble).toEqual([['large of box'], ['whole PASS']]);
});

test("down --all removes every lab, and nobody else's container", async () => {
  const { env, docker } = second;
  await runJob(dir, ['up', '--detach', '--pull', 'never'], { env });
  const image = (await docker('images', '--quiet', 'labrig/switch')).trim();
  const bystander = await docker('run', '--detach', '--no-healthcheck', '--network', 'none', image, 'sleep', '1000');
  expect((await lab(['down', '--all'], { env })).stdout).toContain('Removed');
  expect(await docker('ps', '--all', '--quiet', '--no-trunc')).toBe(bystander);
});

test('what cannot be removed at the end is named in a warning', async () => {
  const { env, docker } = second;
  const stuck = tempLab({
    'bare/Dockerfile': 'FROM scratch\nCOPY Dockerfile /\n',
    'lab.yaml':
      "machines: { box: { build: bare } }\ntests: { t: ['echo ready-$((6 * 7)); until [ -e /go ]; do sleep 0.1; done'] }",
  });
  // Without a sandbox, `docker exec` reaches the machine's own files.
  const args = ['up', '--pull', 'never', '--reporter', 'json', '--reset', 'new-container'];
  const running = spawnLab(args, { cwd: stuck, env });
  await running.waitFor('ready-42');
  const id = (await docker('ps', '--quiet', '--no-trunc', '--filter', 'label=labrig.machine=box')).trim();
  // The engine cannot delete a container whose folder holds an immutable file.
  const pin = join(second.dir, 'data', 'containers', id, 'pin');
  writeFileSync(pin, '');
  await mustRun('chattr', ['+i', pin]);
  try {
    await docker('exec', id, '/.labrig/bin/touch', '/go');
    const job = readJob(await running.done);
    expect(job.verdicts(), job.trouble).toEqual(['t PASS']);
    expect(job.trouble).toMatch(/could not be removed from the engine: labrig-\S+-box-/);
  } finally {
    await mustRun('chattr', ['-i', pin]);
  }
});
