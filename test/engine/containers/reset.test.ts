import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { packagePath } from '../../../src/util/package-root.ts';
import { tempDir, tempLab, testEngine } from '../../support/cli.ts';
import { guestWith } from '../../support/guest-image.ts';
import { containersOf, runJob } from '../../support/job.ts';
import { startTestLab } from '../../support/lab.ts';

const fixture = (name) => readFileSync(packagePath('test', 'fixtures', 'isolation', name));

describe.each(['in-place', 'new-container'])('with --reset %s', (reset) => {
  test('nothing of one test is visible to the next', async () => {
    const dir = tempLab({
      'image/Dockerfile': await guestWith('RUN mkdir /data && echo seed >/data/seed', 'VOLUME /data'),
      'change.sh': fixture('change-everything.sh'),
      'lab.yaml': `
machines: { a: { build: image, tmpfs: [/cache] }, b: {} }
tests:
  change:
    - { on: a, copy: { from: change.sh, to: /change.sh } }
    - { on: a, run: /change.sh }
    - partition: [a, b]
`,
    });
    const job = await runJob(dir, ['up', '--repeat', '5', '--jobs', '1', '--reset', reset]);
    expect(job.verdicts(), job.trouble).toEqual(Array(5).fill('change PASS'));
    expect(job.of('notice')).toEqual([]);
    expect(await containersOf(dir)).toEqual([]);
  });
});

test('root in a sandbox may do exactly what it may in a plain container', async () => {
  const dir = tempLab({
    'probe.py': fixture('privileges.py'),
    'lab.yaml': `
machines: { a: {} }
tests:
  probe: [{ copy: { from: probe.py, to: /probe.py } }, python3 /probe.py]
`,
  });
  const [sandboxed, plain] = await Promise.all(
    ['in-place', 'new-container'].map(async (reset) => {
      const job = await runJob(dir, ['up', '--reset', reset]);
      expect(job.status, job.trouble).toBe(0);
      return job.of('log').flatMap(({ source, text }) => (source === 'stdout' ? text.split('\n') : []));
    }),
  );
  expect(sandboxed).toEqual(plain);
  expect(sandboxed).toEqual(expect.arrayContaining(['unshare EPERM', '/proc/sys ro']));
});

test('resets keep the containers, and leave no mounts, namespaces, processes or layers in them', async () => {
  const lab = await startTestLab('machines: [a, b]');
  onTestFinished(() => lab.close());
  const ofLab = () => lab.context.engine.containers.list([`labrig.copy=${lab.id}`]);
  const before = await ofLab();
  const { id } = before.find(({ labels }) => labels['labrig.machine'] === 'a');
  const inside = async (script) => {
    const { io } = await lab.context.engine.containers.get(id).exec(['/.labrig/bin/sh', '-c', script]);
    return (await io.toArray()).join('');
  };
  const census = async () =>
    (
      await inside(
        'wc -l </proc/1/mountinfo; ls /dev/labrig-layers | wc -l; ls /proc/1/fd | wc -l; pidof agent | wc -w',
      )
    )
      .trim()
      .split('\n')
      .map(Number);
  const first = await census();
  for (let reset = 0; reset < 30; reset++) await lab.bringUp(lab.plans);
  expect((await ofLab()).map((one) => one.id).sort()).toEqual(before.map((one) => one.id).sort());
  await expect.poll(async () => (await census()).filter((count, index) => count > first[index])).toEqual([]);
});

/** The real engine behind a policy, which sees each request on its way there. */
async function behindPolicy(policy) {
  const target = (await testEngine()).url.replace('unix://', '');
  const path = join(tempDir(), 'policy.sock');
  const server = createServer({ allowHalfOpen: true }, (client) => {
    const engine = connect({ path: target, allowHalfOpen: true });
    client.on('data', (chunk) => engine.write(policy(chunk.toString('latin1')), 'latin1'));
    client.on('end', () => engine.end()).on('close', () => engine.destroy());
    engine.pipe(client);
    for (const socket of [client, engine]) socket.on('error', () => socket.destroy());
  });
  await once(server.listen(path), 'listening');
  onTestFinished(() => void server.close());
  return { DOCKER_HOST: `unix://${path}`, LAB_ENGINE_DIR: undefined };
}

test.each([
  ['refuses', 'SYS_NEVER'],
  ['silently takes away', 'SYS_PACCT'],
])('where a policy %s the capability, each test gets new containers', async (_, replacement) => {
  const env = await behindPolicy((request) => request.replace('"SYS_ADMIN"', `"${replacement}"`));
  const dir = tempLab({
    'lab.yaml': `
machines: [a, b]
tests:
  plain: [{ on: a, run: '! test -e /left && touch /left' }]
  first: { machines: { a: { init: program, command: sleep 600 } }, steps: [{ on: a, run: 'true' }] }
`,
  });
  const job = await runJob(dir, ['up', '--repeat', '2', '--jobs', '1'], { env });
  expect(job.verdicts()).toEqual(['plain PASS', 'first SKIP', 'plain PASS', 'first SKIP']);
  const warnings = job.of('notice').filter(({ level }) => level === 'warning');
  expect(warnings.map(({ text }) => text)).toEqual([expect.stringContaining('each test gets new containers')]);
  expect(job.trouble).toContain('a asks for its program as process 1');

  const strict = await runJob(dir, ['up', '--only', 'plain', '--reset', 'in-place'], { env });
  expect([strict.status, strict.trouble]).toEqual([3, expect.stringContaining('the setting "reset" is "in-place"')]);
  expect(await containersOf(dir)).toEqual([]);
});
