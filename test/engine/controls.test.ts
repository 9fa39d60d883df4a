import { EventEmitter, on } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ask } from '../../src/control/ask.ts';
import type { LabEvent } from '../../src/model/events.ts';
import { startJob } from '../../src/runner/job.ts';
import { resolveSettings } from '../../src/settings/resolve.ts';
import type { Settings } from '../../src/settings/types.ts';
import { loadLab } from '../../src/spec/load.ts';
import { tempLab } from '../support/cli.ts';
import { containersOf, editFile, forgetLab } from '../support/job.ts';

async function stayingJob(dir: string, settings: Partial<Settings>, interactive: boolean) {
  const feed = new EventEmitter();
  const queue = on(feed, 'event');
  const reporter = { onEvent: (event: LabEvent) => void feed.emit('event', event), close: async () => {} };
  const options = { target: dir, signal: new AbortController().signal, reporters: [reporter], interactive };
  const job = startJob(await loadLab(dir), { ...resolveSettings({ cwd: dir }), ...settings }, options);
  onTestFinished(async () => {
    await job.controls.stop();
    await forgetLab(dir);
  });
  const until = async (isLast: (event: LabEvent) => boolean): Promise<LabEvent[]> => {
    const events: LabEvent[] = [];
    for (;;) {
      const [event] = (await queue.next()).value;
      events.push(event);
      if (isLast(event)) return events;
    }
  };
  const round = async (): Promise<string[]> => {
    const events = await until(({ type }) => type === 'job-end');
    return events.flatMap((e) => (e.type === 'test-end' ? `${e.test} ${e.outcome.status}` : [])).sort();
  };
  return { ...job, until, round };
}

test('an interactive job lends out labs, pings, reruns and cleans up', async () => {
  const dir = tempLab({
    'lab.yaml': `machines: [a, b]
tests:
  good: [{ on: a, run: touch /good }]
  bad: [{ on: a, run: 'touch /clue; false' }]
`,
  });
  const { controls, done, round, until } = await stayingJob(dir, { jobs: 1 }, true);
  expect(await round()).toEqual(['1-good PASS', '2-bad FAIL']);

  const look = async (test: string) => {
    const { agent, asLeft, release } = await controls.hold({ machine: 'a', test });
    const names = await ask<string[]>(agent, { op: 'list', path: '/' }).finally(release);
    return [asLeft, names.filter((name) => name === 'clue' || name === 'good')];
  };
  expect(await look('2-bad')).toEqual([true, ['clue']]);
  await controls.ping();
  const ping = (await until(({ type }) => type === 'ping')).at(-1);
  expect(ping).toMatchObject({ report: { ok: true } });
  const usage = await controls.usage(ping?.type === 'ping' ? ping.copy : '');
  expect(usage.b?.memoryBytes).toBeGreaterThan(0);
  expect(await look('1-good')).toEqual([false, []]);

  editFile(join(dir, 'lab.yaml'), '; false', '');
  controls.rerun?.(['2-bad']);
  expect(await round()).toEqual(['2-bad PASS']);
  await controls.stop();
  expect((await done).exitStatus).toBe(0);
  expect(await containersOf(dir)).toEqual([]);
});

test('watching reruns what a changed file affects, and outlives a mistake in the lab file', async () => {
  const dir = tempLab({
    word: 'old',
    'helper.ts': 'export const fine = true;',
    'coded.ts': `import { fine } from './helper.ts';\nexport default (t) => fine || t.fail('not fine');`,
    'lab.yaml': `machines: [a]
states: { worded: [{ copy: { from: word, to: /word } }] }
tests:
  coded: coded.ts
  stated: { states: { a: worded }, steps: ['grep new /word'] }
`,
  });
  const { round, until } = await stayingJob(dir, { watch: true }, false);
  expect(await round()).toEqual(['1-coded PASS', '2-stated FAIL']);
  writeFileSync(join(dir, 'word'), 'new');
  expect(await round()).toEqual(['2-stated PASS']);
  editFile(join(dir, 'helper.ts'), 'true', 'false');
  expect(await round()).toEqual(['1-coded FAIL']);

  editFile(join(dir, 'lab.yaml'), 'tests:', "tests:\n  added: { stpes: ['true'] }");
  const complaint = (await until((event) => event.type === 'notice' && event.level === 'error')).at(-1);
  expect(complaint).toMatchObject({ text: expect.stringContaining('stpes') });
  editFile(join(dir, 'lab.yaml'), 'stpes', 'steps');
  expect(await round()).toEqual(['3-added PASS']);
});
