import { createHash, randomBytes } from 'node:crypto';
import { copyFileSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { ask } from '../../src/control/ask.ts';
import { type Agent, MACHINE_DOWN, open } from '../../src/control/channel.ts';
import type { AgentRequest, Exit } from '../../src/control/requests.ts';
import { BarrierHub } from '../../src/testkit/barriers/hub.ts';
import { serveBarriers } from '../../src/testkit/barriers/serve.ts';
import type { Host } from '../../src/testkit/hosts/host.ts';
import { hostAgent } from '../../src/testkit/hosts/host-agent.ts';
import { openLocalHost } from '../../src/testkit/hosts/local-host.ts';
import { openSshHost } from '../../src/testkit/hosts/ssh-host.ts';
import type { SshSpec } from '../../src/testkit/hosts/ssh-login.ts';
import { mustRun, spawnProgram, tempDir } from '../support/cli.ts';
import { isAlive } from '../support/processes.ts';
import { freePort, makeKey, startSshd, type TestSshd } from '../support/sshd.ts';

const never = new AbortController().signal;
const until = (check: () => unknown) => vi.waitUntil(check, { timeout: 60_000, interval: 20 });
let sshd: TestSshd;

beforeAll(async () => {
  sshd = await startSshd();
  process.env.PATH = sshd.clientPath;
});
afterAll(() => sshd.stop());
afterEach(() => {
  vi.unstubAllEnvs();
  sshd.mend();
  sshd.cutEvery(0, 0);
});

function openSsh(changes: Partial<SshSpec> = {}, log: string[] = []): Promise<Host> {
  return openSshHost({ ...sshd.spec, ...changes }, { lifeMs: 300_000, log: (line) => log.push(line), signal: never });
}

async function request(agent: Agent, body: AgentRequest, stdin?: Buffer) {
  const channel = open<Exit>(agent, body);
  channel.stdin.end(stdin);
  const [bytes, stderr, exit] = await Promise.all([buffer(channel.stdout), text(channel.stderr), channel.result]);
  return { bytes, stdout: bytes.toString(), stderr, status: exit?.status };
}

function sh(agent: Agent, script: string, env: Record<string, string> = {}, stdin?: Buffer) {
  return request(agent, { op: 'spawn', argv: ['sh', '-c', script], env }, stdin);
}

function withBarriers(agent: Agent) {
  const state = { arrived: [] as string[] };
  const hub = new BarrierHub(({ arrived }) => Object.assign(state, { arrived }));
  const over = new AbortController();
  void serveBarriers(agent, 'host', hub, over.signal);
  return { hub, state, stop: () => over.abort() };
}

describe.each(['local', 'ssh'])('a %s stream', (kind) => {
  const openHost = () => (kind === 'ssh' ? openSsh() : openLocalHost(tempDir()));
  let host: Host;
  let agent: Agent;
  beforeAll(async () => {
    host = await openHost();
    agent = hostAgent(host);
  });
  afterAll(() => host.close());

  test('keeps outputs and status apart, and text as text', async () => {
    const odd = `it's "$HOME" \`id\` \\ é\n.\n}`;
    const result = await sh(agent, 'printf %s "$odd"; echo oops >&2; exit 3', { odd, 'not-a-name': 'x' });
    expect(result).toMatchObject({ stdout: odd, stderr: 'oops\n', status: 3 });
  });

  test('puts neither variables nor scripts on a command line', async () => {
    const secret = randomBytes(8).toString('hex');
    const script = `: ${secret}; ps -ww -eo args`;
    const { stdout } = await request(agent, { op: 'shell-run', shell: 'secret', script, env: { secret } });
    expect(stdout).toContain('requests.sh shell-run');
    expect(stdout).not.toContain(secret);
  });

  test('carries megabytes both ways, and runs many commands at once', async () => {
    const data = randomBytes(2_000_000);
    expect((await sh(agent, 'cat', {}, data)).bytes.equals(data)).toBe(true);
    const numbers = Array.from({ length: 15 }, (_, index) => `${index}\n`);
    const results = await Promise.all(numbers.map((number) => sh(agent, `echo ${number}`)));
    expect(results.map(({ stdout }) => stdout)).toEqual(numbers);
  });

  test('cancelling kills the whole process group', async () => {
    const channel = open(agent, { op: 'spawn', argv: ['sh', '-c', 'sleep 600 & echo $!; wait'] });
    const pid = String(await new Promise((resolve) => channel.stdout.once('data', resolve)));
    expect(isAlive(pid)).toBe(true);
    channel.cancel();
    await expect(channel.result).rejects.toMatchObject({ code: 'ECANCELED' });
    await until(() => !isAlive(pid));
  });

  test('a background child neither holds up its command nor outlives the stream', async () => {
    const own = await openHost();
    const { stdout } = await sh(hostAgent(own), 'sleep 600 & echo "$! $LAB_STREAM_DIR"');
    const [pid = '', dir = ''] = stdout.trim().split(' ');
    expect(isAlive(pid)).toBe(true);
    expect(statSync(dir).mode & 0o777).toBe(0o700);
    await own.close();
    await until(() => !isAlive(pid));
    expect(existsSync(dir)).toBe(false);
  });

  test('has lasting shells and files', async () => {
    const dir = tempDir();
    const inShell = (script: string) => request(agent, { op: 'shell-run', shell: 'a/b', script });
    const [, second] = await Promise.all([inShell(`cd ${dir}; word='a b'`), inShell('echo "$word $(pwd)"')]);
    expect(second.stdout).toBe(`a b ${dir}\n`);

    const path = join(dir, 'sub', "-it's.txt");
    await request(agent, { op: 'write', path, mode: 0o640 }, Buffer.from('one'));
    await request(agent, { op: 'write', path, append: true }, Buffer.from('two'));
    expect((await request(agent, { op: 'read', path })).stdout).toBe('onetwo');
    expect(await ask(agent, { op: 'stat', path })).toEqual({ type: 'file', size: 6, mode: 0o640 });
    const md5 = createHash('md5').update('onetwo').digest('hex');
    expect(await ask(agent, { op: 'hash', path, algorithm: 'md5' })).toBe(md5);
    const archive = await request(agent, { op: 'pack', path: join(dir, 'sub') });
    await request(agent, { op: 'unpack', path: join(dir, 'copy') }, archive.bytes);
    expect(await ask(agent, { op: 'list', path: join(dir, 'copy') })).toEqual(["-it's.txt"]);
    await expect(ask(agent, { op: 'stat', path: join(dir, 'none') })).rejects.toMatchObject({ code: 'ENOENT' });
    expect(await ask(agent, { op: 'listening', port: sshd.spec.port })).toBe(true);
    expect(await ask(agent, { op: 'listening', port: await freePort() })).toBe(false);
  });

  test('lab-barrier hands values over, reports errors, and withdraws when it is killed', async () => {
    const { hub, state, stop } = withBarriers(agent);
    const value = '100% "é" \\n\n\ttab ';
    const shell = sh(agent, 'lab-barrier "a name" 2 --value "$value"', { value, LAB_PARTY: 'me' });
    await until(() => state.arrived[0] === 'me');
    expect(await hub.arrive({ name: 'a name', count: 2, party: 'test', value: { n: 1 } }, never)).toEqual([
      value,
      { n: 1 },
    ]);
    expect(await shell).toMatchObject({ status: 0, stdout: `${value}\n{"n":1}\n` });

    expect(await sh(agent, 'lab-barrier alone 2 --timeout=10ms')).toMatchObject({
      status: 1,
      stderr: 'lab-barrier: barrier "alone" timed out after 0.01 s: 1 of 2 had arrived (host)\n',
    });
    expect(await sh(agent, 'lab-barrier x many')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/whole number/),
    });
    expect(await sh(agent, 'lab-barrier x 2 --value')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/^usage/),
    });

    const leaver = open(agent, { op: 'spawn', argv: ['lab-barrier', 'left', '2'] });
    await until(() => state.arrived.length === 1);
    leaver.cancel();
    await until(() => state.arrived.length === 0);
    stop();
  });
});

describe('a dropped SSH connection', () => {
  test('loses neither work, output nor a place at a barrier', async () => {
    const log: string[] = [];
    const host = await openSsh({}, log);
    const agent = hostAgent(host);
    const { hub, state, stop } = withBarriers(agent);
    const dir = tempDir();
    const waiting = sh(agent, 'lab-barrier meet 3');
    const working = sh(
      agent,
      `cd ${dir}; echo before; : >began; until [ -e cut ]; do sleep 0.05; done; echo during; : >went-on
       lab-barrier meet 3; echo after; exit 7`,
    );
    await until(() => state.arrived.length === 1 && existsSync(join(dir, 'began')));
    sshd.cut();
    await until(() => log.length > 0);
    writeFileSync(join(dir, 'cut'), '');
    await until(() => existsSync(join(dir, 'went-on')));
    const startedWhileCut = sh(agent, 'echo late');
    sshd.mend();
    await hub.arrive({ name: 'meet', count: 3, party: 'test' }, never);
    expect(await working).toMatchObject({ stdout: 'before\nduring\nafter\n', status: 7 });
    expect((await waiting).status).toBe(0);
    expect((await startedWhileCut).stdout).toBe('late\n');
    expect(log.join('\n')).toMatch(/lost the connection.*\nconnected to .* again/);
    stop();
    await host.close();
    expect(sshd.leftovers()).toEqual([]);
  });

  test('neither loses nor repeats a byte when it drops again and again', async () => {
    const log: string[] = [];
    const host = await openSsh({}, log);
    sshd.cutEvery(500_000, 8);
    const data = randomBytes(1_500_000);
    expect((await sh(hostAgent(host), 'cat', {}, data)).bytes.equals(data)).toBe(true);
    expect(log.filter((line) => line.startsWith('lost')).length).toBeGreaterThan(5);
    await host.close();
  });

  test('after the host has lost everything, running work fails and new work runs', async () => {
    const host = await openSsh();
    const agent = hostAgent(host);
    const dir = (await sh(agent, 'echo $LAB_STREAM_DIR')).stdout.trim();
    const channel = open(agent, { op: 'spawn', argv: ['sh', '-c', 'echo up; sleep 600'] });
    await new Promise((resolve) => channel.stdout.once('data', resolve));
    sshd.cut();
    await mustRun('sh', [join(dir, 'clean-up.sh')]);
    sshd.mend();
    await expect(channel.result).rejects.toMatchObject({
      code: MACHINE_DOWN,
      message: expect.stringMatching(/was restarted/),
    });
    expect((await sh(agent, 'echo again')).stdout).toBe('again\n');
    await host.close();
    expect(sshd.leftovers()).toEqual([]);
  });

  test('a host that never hears from us again cleans up by itself', async () => {
    const host = await openSsh();
    const { stdout } = await sh(hostAgent(host), 'sleep 600 & echo $!; cat "$LAB_STREAM_DIR/watchdog"');
    const [pid = '', watchdog = ''] = stdout.split('\n');
    sshd.cut();
    // Ending the watchdog's sleep is what the passing of time would do.
    const sleeper = await mustRun('ps', ['-o', 'pid=,args=', '--ppid', watchdog]);
    expect(sleeper).toMatch(/ sleep 300\n$/);
    process.kill(Number.parseInt(sleeper, 10));
    await until(() => !isAlive(pid) && sshd.leftovers().length === 0);
    sshd.mend();
    await host.close();
  });
});

describe('logging in', () => {
  test('tells a dead host from a refused login', async () => {
    await expect(openSsh({ port: await freePort() })).rejects.toMatchObject({
      code: 'ERR_LAB_SSH_UNREACHABLE',
      message: expect.stringMatching(/cannot reach 127.0.0.1:\d+ over SSH: .*Connection refused/),
    });
    const keyFile = join(tempDir(), 'stranger');
    await makeKey(keyFile);
    await expect(openSsh({ keyFile })).rejects.toMatchObject({
      code: 'ERR_LAB_SSH_LOGIN',
      message: expect.stringMatching(/refused the login: .*@127.0.0.1: Permission denied/s),
    });
    await expect(openSsh({ keyFile: `${keyFile}.gone` })).rejects.toThrow(/cannot use the SSH key .*ENOENT/);
  });

  test('refuses a host whose key is unknown or has changed', async () => {
    const knownHostsFile = join(tempDir(), 'known_hosts');
    await expect(openSsh({ knownHostsFile })).rejects.toThrow(
      /host key .* is not trusted.*ssh-keyscan.*\nNo \w+ host key is known/,
    );
    writeFileSync(knownHostsFile, `[127.0.0.1]:${sshd.spec.port} ${await makeKey(join(tempDir(), 'other'))}\n`);
    await expect(openSsh({ knownHostsFile })).rejects.toThrow(/is not trusted.*IDENTIFICATION HAS CHANGED/s);
  });

  test('takes a key that others may read, and files with any name', async () => {
    const dir = tempDir();
    const [keyFile, knownHostsFile] = [join(dir, 'a "key" 100%d'), join(dir, 'known \\ %h')];
    writeFileSync(keyFile, readFileSync(sshd.spec.keyFile), { mode: 0o644 });
    copyFileSync(sshd.spec.knownHostsFile, knownHostsFile);
    const host = await openSsh({ keyFile, knownHostsFile });
    expect((await sh(hostAgent(host), 'echo in')).stdout).toBe('in\n');
    await host.close();
  });

  test("follows the user's SSH configuration, through a jump host", async () => {
    const { port, keyFile, knownHostsFile } = sshd.spec;
    const both = `HostName 127.0.0.1\nPort ${port}\nIdentityFile ${keyFile}\nUserKnownHostsFile ${knownHostsFile}`;
    writeFileSync(sshd.clientConfig, `Host builder\nProxyJump gate\nHost builder gate\n${both}\n`);
    const before = sshd.connections();
    const host = await openSshHost(
      { kind: 'ssh', host: 'builder' },
      {
        lifeMs: 300_000,
        log() {},
        signal: never,
      },
    );
    expect((await sh(hostAgent(host), 'echo in')).stdout).toBe('in\n');
    expect(sshd.connections() - before).toBe(2);
    await host.close();
    expect(sshd.leftovers()).toEqual([]);
  });

  test('takes a key from the agent, and a hashed known_hosts file from the home folder', async () => {
    const home = tempDir();
    const socket = join(home, 'agent');
    const sshAgent = spawnProgram('ssh-agent', ['-D', '-a', socket]);
    try {
      await until(() => existsSync(socket));
      await mustRun('ssh-add', [sshd.spec.keyFile], { env: { SSH_AUTH_SOCK: socket } });
      const hash = 'mkdir .ssh && cp "$0" .ssh/known_hosts && ssh-keygen -H -f .ssh/known_hosts';
      await mustRun('sh', ['-c', hash, sshd.spec.knownHostsFile], { cwd: home });
      vi.stubEnv('HOME', home);
      vi.stubEnv('SSH_AUTH_SOCK', socket);
      const host = await openSsh({ keyFile: undefined, knownHostsFile: undefined });
      expect((await sh(hostAgent(host), 'echo in')).stdout).toBe('in\n');
      await host.close();
    } finally {
      sshAgent.child.kill();
    }
  });
});
