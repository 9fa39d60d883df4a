import { createHash, randomBytes } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, readlinkSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { LabControl } from '../../src/control/lab-control.ts';
import type { LabSpec } from '../../src/model/spec.ts';
import { createLabApi, type LabApi } from '../../src/testkit/lab-api.ts';
import type { Machine } from '../../src/testkit/types/machine.ts';
import { tempDir, tempLab } from './cli.ts';

export interface ContractOptions {
  /** Gives the lab, once an outer `beforeAll` has started it. */
  lab(): LabControl & { spec: LabSpec };
  machine: string;
  /** What the machine's image has. Default: both. Calls into one that it lacks must be a SKIP. */
  interpreters?: ('node' | 'python')[];
}

const AWKWARD = `it's "quoted" $HOME \`id\` \\ ;|&\n\ttwo é 日本 🙂`;
const DOWN = { code: 'ERR_LAB_MACHINE_DOWN' };

/** What every kind of machine must do. The tests share one machine and run in order; the last ones restart it. */
export function machineContract({ lab, machine: name, interpreters = ['node', 'python'] }: ContractOptions): void {
  let api: LabApi;
  let machine: Machine;
  beforeAll(() => {
    api = createLabApi(lab(), { spec: lab().spec, outputDir: tempDir() });
    machine = api.machines[name] as Machine;
  });
  afterAll(() => api?.close());

  describe('sessions', () => {
    test('keep stdout, stderr and status apart', async () => {
      const result = await machine.session.run('printf out; printf err >&2; (exit 3)');
      expect(result).toEqual({ status: 3, stdout: 'out', stderr: 'err' });
      await expect(machine.session.cmd('echo why >&2; false')).rejects.toMatchObject({
        status: 1,
        message: expect.stringMatching(new RegExp(`^${name}: .*status 1\nstderr: why`)),
      });
    });

    test('pass words and input untouched', async () => {
      expect(await machine.session.cmd(['printf', '%s|%s', AWKWARD, ''])).toBe(`${AWKWARD}|`);
      expect(await machine.session.cmd('cat', { stdin: AWKWARD })).toBe(AWKWARD);
      expect(await machine.session.cmd('cat')).toBe('');
    });

    test('keep their own directory and variables', async () => {
      await machine.session.cmd('cd /etc; kept=yes');
      const other = await machine.openSession({ cwd: '/tmp', env: { given: AWKWARD } });
      expect(await other.cmd('printf %s "$PWD $kept $given"')).toBe(`/tmp  ${AWKWARD}`);
      expect(await machine.session.cmd('echo "$PWD $kept"')).toBe('/etc yes\n');
      await other.close();
      await expect(other.run('true')).rejects.toThrow('closed');
    });

    test('are not held up by a background job, whose later output reaches no other command', async () => {
      const session = await machine.openSession({ cwd: '/tmp' });
      const job = 'until [ -e speak ]; do sleep 0.1; done; seq 100000; seq 100000 >&2; touch spoke';
      expect(await session.run(`echo before; (${job}) &`)).toMatchObject({ status: 0, stdout: 'before\n' });
      const during = await session.run('touch speak; until [ -e spoke ]; do sleep 0.1; done; echo own');
      expect(during).toEqual({ status: 0, stdout: 'own\n', stderr: '' });
      await session.close();
    });

    test('give each command all its output and no more, also one that ends the shell', async () => {
      const session = await machine.openSession();
      for (const size of [300_000, 0, 1, 65_536, 0]) {
        const { stdout, stderr } = await session.run(`head -c ${size} /dev/zero; head -c ${size} /dev/zero >&2`);
        expect([stdout.length, stderr.length]).toEqual([size, size]);
      }
      expect(await session.run('echo last; exit 7')).toMatchObject({ status: 7, stdout: 'last\n' });
      expect(await session.cmd('echo again')).toBe('again\n');
      await session.close();
    });

    test('kill a command that times out, and go on', async () => {
      const slow = machine.session.run(`sh -c 'echo $$ >/tmp/slow.pid; exec sleep 600'`, { timeout: '1500ms' });
      await expect(slow).rejects.toMatchObject({ code: 'ETIMEDOUT' });
      await machine.waitUntil('! kill -0 "$(cat /tmp/slow.pid)"');
      expect(await machine.session.cmd('echo "$kept"')).toBe('yes\n');
    });
  });

  describe('background processes', () => {
    test('take input, and give their output and exit', async () => {
      const process = await machine.spawn('echo ready; while read -r line; do echo "got $line" >&2; done; exit 4');
      await process.waitForOutput('ready');
      await process.write('one\ntwo\n');
      expect((await process.waitForOutput(/got (\w+)\n/))[1]).toBe('one');
      expect((await process.waitForOutput(/got (\w+)\n/))[1]).toBe('two');
      expect(process.running).toBe(true);
      process.end();
      expect(await process.wait()).toEqual({ status: 4, stdout: 'ready\n', stderr: 'got one\ngot two\n' });
      await expect(process.waitForOutput('more')).rejects.toThrow(/status 4 and never printed "more"/);
    });

    test('take signals, and can have a terminal', async () => {
      const process = await machine.spawn('test -t 1 && echo "pid $$"; exec sleep 600', { tty: true });
      await process.waitForOutput(`pid ${process.pid}`);
      await expect(process.waitForOutput('never', { timeout: 10 })).rejects.toThrow(/timed out.*\nstdout: pid/);
      process.kill('SIGINT');
      expect(await process.wait()).toMatchObject({ status: 130, signal: 'SIGINT' });
      await expect(machine.spawn(['no-such-program'])).rejects.toMatchObject({ code: 'ENOENT' });
    });

    test('can be waited for', async () => {
      await expect(machine.waitForPort(4000, { timeout: 50 })).rejects.toThrow('port 4000');
      await expect(machine.waitUntil(() => 0, { timeout: 50 })).rejects.toThrow('it last gave 0');
      await machine.spawn('sleep 0.2; echo late >/tmp/late; exec /.labrig/bin/busybox nc -l -p 4000');
      expect(await machine.waitUntil(['grep', 'late', '/tmp/late'])).toBe('late\n');
      expect(await machine.waitUntil(() => machine.files.read('/tmp/late'))).toBe('late\n');
      await machine.waitForPort(4000);
    });
  });

  describe('files', () => {
    test('are written, read, listed and hashed', async () => {
      const { files } = machine;
      const bytes = randomBytes(3_000_000);
      await files.write(`/tmp/f/${AWKWARD}`, AWKWARD, { mode: 0o640 });
      await files.write('/tmp/f/bytes', bytes);
      await files.write('/tmp/f/empty', '');
      expect(await files.read(`/tmp/f/${AWKWARD}`)).toBe(AWKWARD);
      expect((await files.readBytes('/tmp/f/bytes')).equals(bytes)).toBe(true);
      expect(await files.hash('/tmp/f/bytes')).toBe(createHash('sha256').update(bytes).digest('hex'));
      expect(await files.list('/tmp/f')).toEqual(['bytes', 'empty', AWKWARD]);
      expect(await files.stat(`/tmp/f/${AWKWARD}`)).toMatchObject({ type: 'file', mode: 0o640 });
      const answers = [
        files.exists('/tmp/f'),
        files.isFile('/tmp/f'),
        files.isFile('/tmp/f/empty'),
        files.exists('/tmp/f/empty/x'),
      ];
      expect(await Promise.all(answers)).toEqual([true, false, true, false]);
      await expect(files.read('/tmp/f/missing')).rejects.toMatchObject({ code: 'ENOENT' });
      await expect(files.write('/tmp/f', 'x')).rejects.toMatchObject({ code: 'EISDIR' });
    });

    test('travel both ways with their modes and links', async () => {
      const source = tempLab({ 'bin/run': '#!/bin/sh\necho ran', 'a b/é.txt': AWKWARD });
      chmodSync(join(source, 'a b/é.txt'), 0o666);
      symlinkSync('/etc/hosts', join(source, 'link'));
      await machine.upload(source, '/tmp/tree');
      await machine.upload(join(source, 'bin/run'), '/tmp/tree');
      expect(await machine.session.cmd('/tmp/tree/bin/run; /tmp/tree/run')).toBe('ran\nran\n');

      const back = await machine.download('/tmp/tree');
      expect(readFileSync(join(back, 'a b/é.txt'), 'utf8')).toBe(AWKWARD);
      expect(['bin/run', 'a b/é.txt'].map((file) => statSync(join(back, file)).mode & 0o777)).toEqual([0o755, 0o666]);
      expect(readlinkSync(join(back, 'link'))).toBe('/etc/hosts');
      expect(statSync(await machine.download('/tmp/tree/run', 'deep/er/')).mode & 0o777).toBe(0o755);

      await expect(machine.download('/tmp/missing', join(back, 'run'))).rejects.toMatchObject({ code: 'ENOENT' });
      expect(existsSync(join(back, 'run'))).toBe(true);
      await expect(machine.upload(join(source, 'missing'), '/tmp/x')).rejects.toMatchObject({ code: 'ENOENT' });
    });
  });

  describe('remote code', () => {
    const value = { text: AWKWARD, nested: [1, 2.5, null, { $: true }], bytes: Buffer.from([0, 255]), big: 2n ** 70n };

    test('runs in Node, or is a SKIP without it', async () => {
      const hostname = machine.remote.call('node:os', 'hostname');
      if (!interpreters.includes('node')) return expect(hostname).rejects.toMatchObject({ status: 'SKIP' });
      expect(await hostname).toBe((await machine.session.cmd('uname -n')).trim());
      expect(await machine.remote.fn((given: unknown) => given)(value)).toEqual(value);
      await machine.files.write('/tmp/tally.cjs', 'let n = 0; exports.add = (k) => (n += k);');
      const tally = await machine.remote.object<{ add(k: number): number }>('/tmp/tally.cjs');
      expect([await tally.add(2), await tally.add(3)]).toEqual([2, 5]);
      const script = join(tempLab({ 'a.ts': 'PARAMS.set("seen", N + 1 as number)' }), 'a.ts');
      await machine.remote.control(script, { N: 1, PARAMS: api.params });
      expect(api.params.get('seen')).toBe('2');
    });

    test('runs in Python, or is a SKIP without it', async () => {
      const copy = machine.remote.python.call('copy', 'deepcopy', value);
      if (!interpreters.includes('python')) return expect(copy).rejects.toMatchObject({ status: 'SKIP' });
      expect(await copy).toEqual(value);
    });

    test('runs in the shell', async () => {
      const script = join(tempLab({ 'a.sh': 'printf %s "$TEXT"; printf %s "$LIST" >&2' }), 'a.sh');
      expect(await machine.remote.control(script, { TEXT: AWKWARD, LIST: [1, 'a'] })).toMatchObject({
        stdout: AWKWARD,
        stderr: '[1,"a"]',
      });
    });
  });

  describe('power', () => {
    test('a paused machine does nothing until it is resumed', async () => {
      await machine.pause();
      const answer = machine.session.cmd('echo awake');
      const early = await Promise.race([answer, new Promise((resolve) => setTimeout(resolve, 300, 'silent'))]);
      await machine.resume();
      expect([early, await answer]).toEqual(['silent', 'awake\n']);
    });

    test('a snapshot brings the files back', async () => {
      await machine.files.write('/var/tmp/version', 'old');
      await machine.save('before');
      await machine.files.write('/var/tmp/version', 'new');
      await machine.restore('before');
      expect(await machine.session.cmd('cat /var/tmp/version')).toBe('old');
      await expect(machine.restore('never-saved')).rejects.toThrow('never-saved');
    });

    test('a reboot keeps the disk, the address, the session and services, and ends the rest', async () => {
      await machine.startService('echo started >>/var/tmp/starts; exec sleep 600', {
        ready: { command: 'test -s /var/tmp/starts' },
      });
      const process = await machine.spawn(['sleep', '600']);
      await machine.reboot();
      await process.wait().catch(() => {});
      expect(process.running).toBe(false);
      expect(await machine.session.cmd('cat /var/tmp/version')).toBe('old');
      expect(await machine.addresses()).toContain(machine.ip);
      await machine.waitUntil('test "$(wc -l </var/tmp/starts)" -eq 2');
    });

    test('a crash rejects what is running and what follows, until the machine starts', async () => {
      await machine.session.cmd('sync');
      const hasNode = interpreters.includes('node');
      if (hasNode) await machine.remote.ready();
      const running = [
        machine.session.run('sleep 600'),
        ...(hasNode ? [machine.remote.fn(() => new Promise(() => {}))()] : []),
      ];
      const rejected = running.map((call) => expect(call).rejects.toMatchObject(DOWN));
      await machine.crash();
      await Promise.all(rejected);
      await expect(machine.files.exists('/')).rejects.toMatchObject(DOWN);
      await expect(machine.remote.call('os', 'hostname')).rejects.toMatchObject(DOWN);
      await machine.start();
      expect(await machine.session.cmd('cat /var/tmp/version')).toBe('old');
    });
  });
}
