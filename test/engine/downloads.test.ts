import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { createLabApi, type LabApi } from '../../src/testkit/lab-api.ts';
import type { Machine } from '../../src/testkit/types/machine.ts';
import { tempDir } from '../support/cli.ts';
import { startTestLab } from '../support/lab.ts';

let lab: Awaited<ReturnType<typeof startTestLab>>;
let api: LabApi;
let machine: Machine;
const logged: string[] = [];

beforeAll(async () => {
  lab = await startTestLab('machines: [m]');
  const emit: Parameters<typeof createLabApi>[1]['emit'] = (event) => event.type === 'log' && logged.push(event.text);
  api = createLabApi(lab, { spec: lab.spec, outputDir: tempDir(), emit });
  machine = api.machines.m as Machine;
});
afterAll(async () => {
  await api?.close();
  await lab?.close();
});

/** Everything about a tree that a write could change. */
function snapshot(path: string): unknown {
  const stats = lstatSync(path);
  const content = stats.isDirectory()
    ? readdirSync(path).map((name) => [name, snapshot(join(path, name))])
    : stats.isFile() && readFileSync(path, 'utf8');
  return [stats.mode, stats.mtimeMs, stats.nlink, content];
}

test('a download replaces the link that an earlier one left, and leaves the file of the host alone', async () => {
  const file = join(tempDir(), 'app.log');
  writeFileSync(file, 'of the host');
  await machine.files.write(file, 'of the machine');
  await machine.session.cmd(`mkdir /logs && ln -s ${file} /logs/`);
  for (const to of ['logs/', 'logs/app.log']) {
    expect(readlinkSync(join(await machine.download('/logs', 'logs'), 'app.log'))).toBe(file);
    expect(readFileSync(await machine.download(file, to), 'utf8')).toBe('of the machine');
    expect(readFileSync(file, 'utf8')).toBe('of the host');
  }
});

test('a link that the user made and named is followed', async () => {
  const [real, links] = [tempDir(), tempDir()];
  writeFileSync(join(real, 'name'), '');
  symlinkSync(real, join(links, 'folder'));
  symlinkSync(join(real, 'name'), join(links, 'file'));
  await machine.files.write('/own/text', 'arrived');
  await machine.download('/own', join(links, 'folder'));
  await machine.download('/own/text', join(links, 'file'));
  expect(['text', 'name'].map((name) => readFileSync(join(real, name), 'utf8'))).toEqual(['arrived', 'arrived']);
});

test('no sequence of downloads touches anything outside its target', async () => {
  const top = tempDir();
  const outside = join(top, 'outside');
  mkdirSync(join(outside, 'a'), { recursive: true });
  for (const file of ['b', 'a/a', 'a/b']) writeFileSync(join(outside, file), 'of the host');
  const before = snapshot(outside);

  const path = (minLength: number) =>
    fc.array(fc.constantFrom('a', 'b'), { minLength, maxLength: 2 }).map((p) => p.join('/'));
  const places = ['', '/a', '/b', '/missing'].map((name) => `outside${name}`);
  const target = fc.constantFrom('a', '..', ...places.flatMap((to) => [`${top}/${to}`, `../${to}`, `../../${to}`]));
  const entry = fc.oneof(
    fc.tuple(target, path(1)).map(([to, name]) => `ln -sfT ${to} ${name}`),
    path(1).map((name) => `[ -L ${name} ] || echo of the machine > ${name}`),
    path(1).map((name) => `mkdir -m 711 ${name}`),
  );
  const download = fc.record({
    tree: fc.array(entry, { minLength: 1, maxLength: 5, size: 'max' }),
    from: fc.oneof(fc.constant(''), path(1)),
    to: fc.tuple(path(0), fc.constantFrom('', '/')).map(([name, end]) => name + end),
  });

  let [round, arrived] = [0, 0];
  const property = fc.asyncProperty(
    fc.array(download, { minLength: 2, maxLength: 4, size: 'max' }),
    async (downloads) => {
      const root = join(top, `target${round++}`);
      for (const { tree, from, to } of downloads) {
        await machine.session.run(`(rm -rf /tree; mkdir /tree; cd /tree; ${tree.join('; ')})`, { quiet: true });
        // A missing source, or a file in the place of a folder, is refused.
        arrived += await machine.download(`/tree/${from}`, `${root}${to && '/'}${to}`).then(
          () => 1,
          () => 0,
        );
      }
      expect(snapshot(outside)).toEqual(before);
      expect(readdirSync(top).filter((name) => !/^(outside|target\d+)$/.test(name))).toEqual([]);
    },
  );
  await fc.assert(property, { numRuns: 50, seed: 17 });
  expect(arrived).toBeGreaterThan(50);
});

test('a folder whose files vanish or shrink meanwhile arrives with the rest, and the log says what changed', async () => {
  await machine.session.cmd('mkdir /live; cd /live; head -c 100M /dev/zero | tr "\\0" x > a; touch b; echo whole > z');
  const folder = join(tempDir(), 'live');
  const downloading = machine.download('/live', folder);
  while (!existsSync(join(folder, 'a'))) await nextTurn();
  await machine.session.cmd('rm /live/b; : > /live/a');
  await downloading;
  expect(readdirSync(folder)).toEqual(['a', 'z']);
  expect(readFileSync(join(folder, 'z'), 'utf8')).toBe('whole\n');
  expect(readFileSync(join(folder, 'a')).includes(0)).toBe(false);
  expect(logged).toContain('m: /live/a shrank while it was being copied');
  expect(logged).toContain('m: /live/b vanished while it was being copied');
});
