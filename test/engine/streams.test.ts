import { existsSync, readFileSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../src/util/package-root.ts';
import { tempDir } from '../support/cli.ts';
import { labUp, type TestResults } from '../support/job-results.ts';
import { isAlive } from '../support/processes.ts';
import { freePort, startSshd, type TestSshd } from '../support/sshd.ts';

// Most assertions are in the lab's own tests, which use the API as a user does.
describe('a lab with streams', () => {
  const signals = tempDir();
  let sshd: TestSshd;
  let job: TestResults;

  beforeAll(async () => {
    sshd = await startSshd();
    process.env.PATH = sshd.clientPath;
    const watcher = watch(signals, (_event, file) => {
      if (file === 'went-on') sshd.mend();
      if (file !== 'cut-now' || existsSync(join(signals, 'is-cut'))) return;
      sshd.cut();
      writeFileSync(join(signals, 'is-cut'), '');
    });
    const params = [`ssh=${sshd.json}`, `signals=${signals}`, `dead_port=${await freePort()}`];
    const args = params.flatMap((param) => ['-p', param]);
    job = await labUp(packagePath('test', 'fixtures', 'streams'), args).finally(() => watcher.close());
  });
  afterAll(() => sshd.stop());

  test.each(['tasks', 'places', 'barriers', 'nested', 'reboot.container', 'reboot.vm'])('passes %s', (name) => {
    expect(job.verdict(name)).toBe('PASS');
  });

  test('only the parents count', () => {
    expect(job.verdicts().join()).not.toContain('probe');
    expect(job.verdicts()).toHaveLength(7);
  });

  test('picks work up again after a cut, and leaves nothing on hosts', () => {
    expect(job.read('places', 'debug.log')).toMatch(/stream far: lost the connection.*connected to .* again/s);
    const pids = readFileSync(join(signals, 'pids'), 'utf8').trim().split('\n');
    expect(pids.map(isAlive)).toEqual([false, false]);
    expect(sshd.leftovers()).toEqual([]);
  });

  test('keeps each task in a folder of its own, and its lines in the logs above', () => {
    expect(job.read('tasks', '3-client2-printf/stdout')).toMatch(/^blue 3 /);
    expect(job.read('nested', '1-client1-probe/data/host')).toBe('client1');
    expect(job.read('nested', '1-client1-probe/whiteboard')).toContain('pink');
    expect(job.read('nested', '1-client1-probe/1-server-marker.alone/stdout')).toBe('on server with depth\n');
    const inOrder = /\[client1\].* probing client1\n.*\[client1\] \[server\].* on server with depth/s;
    expect(job.read('nested', 'debug.log')).toMatch(inOrder);
    expect(readFileSync(join(job.dir, 'job.log'), 'utf8')).toMatch(inOrder);
    expect(job.read('nested', '5-client1-marker.alone/debug.log')).toMatch(/FAIL.*expected/);
  });

  test('the summary shows which stream failed, and why', () => {
    expect(job.verdict('one_failure')).toMatch(/^FAIL: 1 of 3 tasks failed: 3-client2-check.*the colour is blue/s);
    const summary = readFileSync(join(job.dir, 'job.log'), 'utf8').split('FAIL one_failure').at(-1);
    expect(summary).toMatch(/client2.*the colour is blue/s);
    expect(summary).not.toContain('the colour is red');
  });
});

describe('two runs of a lab with one machine', () => {
  const signals = tempDir();
  let jobs: TestResults[];

  beforeAll(async () => {
    const dir = packagePath('test', 'fixtures', 'streams', 'alone');
    const args = (me: string, other: string) => ['-p', `signals=${signals}`, '-p', `me=${me}`, '-p', `other=${other}`];
    jobs = await Promise.all([labUp(dir, args('a', 'b')), labUp(dir, [...args('b', 'a'), '--only', 'apart'])]);
  });

  test("do not meet at each other's barriers", () => {
    expect(jobs.map((job) => job.verdict('apart'))).toEqual(['PASS', 'PASS']);
  });

  test('move a nested test to its stream, stop functions, and refuse endless nesting', () => {
    expect(jobs[0]?.verdict('moved')).toBe('PASS');
  });

  test("end local work even when the test's process is killed", async () => {
    expect(jobs[0]?.verdict('killed')).toMatch(/^ERROR/);
    const [pid = '', folder = ''] = readFileSync(join(signals, 'left'), 'utf8').trim().split(' ');
    await expect.poll(() => isAlive(pid) || existsSync(folder), { timeout: 60_000 }).toBe(false);
  });
});

describe('the bundled lab', () => {
  test('netperf merges the figures of three clients', async () => {
    const job = await labUp('netperf', ['-p', 'seconds=-200000']);
    expect([job.status, job.verdicts().length], job.trouble).toEqual([0, 3]);
    const { total, clients } = JSON.parse(job.read('netperf.16K', 'whiteboard'));
    expect(Object.keys(clients)).toEqual(['client1', 'client2', 'client3']);
    expect(Math.min(total, ...Object.values<number>(clients))).toBeGreaterThan(0);
  });

  test('services has its worker wait for each server', async () => {
    const job = await labUp('services');
    expect(job.verdict('services')).toBe('PASS');
    expect(job.read('services', '3-worker-work/stdout')).toMatch(/ssh-ed25519.*\nhello from the http server\n/);
  });
});
