import { chmodSync, existsSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import type { SwarmNode, SwarmTask } from '../../src/engine/swarm-types.ts';
import type { EventBody, TestStatus } from '../../src/model/events.ts';
import { TestTracker } from '../../src/runner/test-tracker.ts';
import { resolveSettings } from '../../src/settings/resolve.ts';
import { labFromObject, loadLab } from '../../src/spec/load.ts';
import { writePart } from '../../src/swarm/file-parts.ts';
import { packJobBundle } from '../../src/swarm/job-bundle.ts';
import type { ToWorker } from '../../src/swarm/protocol.ts';
import { ShardDispatcher } from '../../src/swarm/shard-dispatcher.ts';
import { assessTaskSupply } from '../../src/swarm/task-supply.ts';
import { tempDir, tempLab } from '../support/cli.ts';

test("workers get the lab's folder and what it names elsewhere, and no more", async () => {
  const files = {
    'lab/lab.yaml': 'machines: [a]\ntests: { t: { module: t.js, steps: [{ on: a, copy: { from: linked, to: /x } }] } }',
    'lab/t.js': "import 'pkg'; import '../common/help.js'; export default () => {};",
    'lab/notes.txt': 'read at run time',
    'lab/.git/config': '',
    'lab/out/old.json': '',
    'common/help.js': 'console.log(1);',
    'common/private.txt': '',
    'data/tool': '#!/bin/sh',
    'node_modules/pkg/index.js': '',
  };
  const top = tempLab(files);
  symlinkSync('../data', join(top, 'lab/linked'));
  symlinkSync('..', join(top, 'lab/everything'));
  chmodSync(join(top, 'data/tool'), 0o550);
  const bundle = await packJobBundle(await loadLab(join(top, 'lab')), [], join(top, 'lab/out'));
  const root = tempDir();
  for await (const part of bundle.files()) writePart(root, part);

  const left = Object.keys(files).filter((name) => !existsSync(join(root, top, name)));
  expect(left).toEqual(['lab/.git/config', 'lab/out/old.json', 'common/private.txt']);
  expect(readFileSync(join(root, top, 'lab/linked/tool'), 'utf8')).toBe('#!/bin/sh');
  expect(statSync(join(root, top, 'data/tool')).mode & 0o777).toBe(0o550);
});

describe('the supply of workers', () => {
  const node = (id: string, up = true): SwarmNode => ({ id, name: id, up, usable: up });
  const task = (id: string, nodeId: string, state: SwarmTask['state']): SwarmTask => ({ id, nodeId, state, error: id });

  test('leaves an unassigned shard to Swarm while a task is on its way', () => {
    const tasks = [task('old', 'a', 'failed'), task('new', 'a', 'starting')];
    expect(assessTaskSupply({ nodes: [node('a')], tasks }, 1, new Set()).shortage).toBe(0);
  });

  test('does not count on a task that is busy, or whose node is down', () => {
    const tasks = [task('busy', 'a', 'running'), task('lost', 'b', 'running')];
    const nodes = [node('a'), node('b', false)];
    expect(assessTaskSupply({ nodes, tasks }, 1, new Set(['busy']))).toEqual({ shortage: 1, unfit: [], hasRoom: true });
  });

  test('gives up a node on which workers keep failing', () => {
    const tasks = ['one', 'two', 'three'].map((id) => task(id, 'a', 'failed'));
    const supply = assessTaskSupply({ nodes: [node('a')], tasks }, 1, new Set());
    expect(supply).toEqual({ shortage: 1, unfit: [{ node: node('a'), error: 'three' }], hasRoom: false });
  });
});

describe('a dispatcher', () => {
  function dispatcherOf(shards: string[][], failFast = false) {
    const ends: string[] = [];
    const emit = (event: EventBody): void => {
      if (event.type === 'test-end') ends.push(`${event.test} ${event.outcome.status}`);
    };
    const tracker = new TestTracker(emit);
    const jobConfig = {
      lab: labFromObject({ machines: ['a'] }),
      settings: { ...resolveSettings({ env: {} }), failFast },
      ...{ cwd: '/', env: {}, images: [], pool: { repository: '', credentials: { serveraddress: '' } } },
    };
    const bundle = { env: {}, async *files() {} };
    const dispatcher = new ShardDispatcher(shards, { emit, tracker, results: { testDir: tempDir } }, jobConfig, bundle);
    async function join(name: string) {
      const told: ToWorker[] = [];
      const link = { send: (message: ToWorker) => void told.push(message), close() {} };
      dispatcher.hear(link, { type: 'hello', task: name, nodeId: name, node: name, time: Date.now() });
      await expect.poll(() => told.length).toBe(1);
      const timing = { startedAt: 0, durationMs: 1, attempts: 1, flaky: false };
      const end = (test: string, status: TestStatus): void =>
        dispatcher.hear(link, { type: 'event', event: { type: 'test-end', test, outcome: { status }, ...timing } });
      return { told, end, die: () => dispatcher.hear(link, undefined) };
    }
    return { dispatcher, tracker, ends, join };
  }

  test('takes no result from a node that was given up and comes back', async () => {
    const { dispatcher, ends, join } = dispatcherOf([['1-a', '2-b']]);
    const first = await join('first');
    first.end('1-a', 'PASS');
    dispatcher.dropWorkers((node) => node === 'first');
    const second = await join('second');
    expect(second.told).toMatchObject([{ type: 'run', tests: ['2-b'] }]);
    first.end('2-b', 'FAIL');
    second.end('2-b', 'PASS');
    expect(ends).toEqual(['1-a PASS', '2-b PASS']);
  });

  test('gives up a shard that loses one worker after another', async () => {
    const { dispatcher, tracker, ends, join } = dispatcherOf([['1-a']]);
    for (const name of ['one', 'two', 'three']) (await join(name)).die();
    expect([ends, tracker.exitStatus, dispatcher.isFinished]).toEqual([['1-a SKIP'], 3, true]);
  });

  test('stops the other workers at the first failure, with --fail-fast', async () => {
    const { join } = dispatcherOf([['1-a'], ['2-b']], true);
    const [first, second] = [await join('first'), await join('second')];
    first.end('1-a', 'FAIL');
    expect(second.told.at(-1)).toEqual({ type: 'stop', reason: 'a did not pass, and --fail-fast is on' });
  });
});
