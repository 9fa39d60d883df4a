// An emulated arm64 host. Building labrig's images there would take an hour, so one image made here stands for all three.
import { spawn } from 'node:child_process';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { printingImageStore } from '../../scripts/image-store.ts';
import { connectEngine } from '../../src/engine/connect.ts';
import { bundledRecipe } from '../../src/images/bundled.ts';
import { tagOf } from '../../src/images/store.ts';
import { systemPath } from '../../src/util/find-program.ts';
import { packagePath } from '../../src/util/package-root.ts';
import { poll } from '../../src/util/waiting.ts';
import { mustRun, tempDir, tempLab, testEngine } from '../support/cli.ts';
import { runJob } from '../support/job.ts';
import { freePort } from '../support/sshd.ts';

/** What each stage of the tools image gives. Only "lint" keeps Go. */
const CROSS_BUILD = {
  lint: `. /go.sh; use_go /opt/go; export GOARCH=arm64
    go build -o /out/agent . && go build -ldflags '-E main.start' -o /out/idle ./idle`,
  build: 'cp -a /tools/bin /tools/scripts /out',
};

let qemu;
let env;

/** What the tools and switch images add to Debian's packages. */
async function additions(packages: string): Promise<string> {
  const [engine, dir] = [await testEngine(), tempDir()];
  const store = printingImageStore(engine);
  const run = ['--host', engine.url, 'run', '--rm', '--network', 'none', '--volume', `${dir}/tools:/out`];
  for (const [stage, script] of Object.entries(CROSS_BUILD)) {
    const { id } = await store.ensure(await bundledRecipe('tools', engine, () => store.base(), stage));
    await mustRun('docker', [...run, id, 'sh', '-ec', script]);
  }
  cpSync(join(packages, 'usr/bin/busybox'), join(dir, 'tools/bin/busybox'));
  cpSync(packagePath('images', 'switch'), join(dir, 'etc/labrig'), { recursive: true });
  rmSync(join(dir, 'etc/labrig/Dockerfile'));
  return dir;
}

beforeAll(async () => {
  const made = (
    await mustRun(join(import.meta.dirname, 'scripts/make-arm64'), [], { env: { PATH: systemPath() } })
  ).trim();
  const [port, log] = [await freePort(), join(tempDir(), 'console')];
  env = { DOCKER_HOST: `tcp://127.0.0.1:${port}`, LAB_ENGINE_DIR: undefined, LAB_PULL: 'never' };
  const machine = '-machine virt -cpu cortex-a72 -m 3G -display none -monitor none -no-reboot -append panic=-1'.split(
    ' ',
  );
  const files = ['-kernel', `${made}/kernel`, '-initrd', `${made}/initrd`, '-serial', `file:${log}`];
  const network = ['-netdev', `user,id=n,restrict=on,hostfwd=tcp:127.0.0.1:${port}-:2375`];
  const card = ['-device', 'virtio-net-pci,netdev=n,romfile='];
  const args = ['--pdeathsig', 'KILL', 'qemu-system-aarch64', ...machine, ...files, ...network, ...card];
  qemu = spawn('setpriv', args, { stdio: ['ignore', 2, 2] });
  const added = await additions(`${made}/image`);

  const failure = () => new Error(`the arm64 host does not answer:\n${readFileSync(log, 'utf8').slice(-3000)}`);
  const connect = async () => {
    if (qemu.exitCode !== null) throw failure();
    return connectEngine({ env }).catch(() => undefined);
  };
  const engine = await poll(connect, { timeoutMs: 600_000, onTimeout: failure });
  expect((await engine.info()).architecture).toBe('arm64');
  const tar = spawn('tar', ['-c', '-C', `${made}/image`, '.', '-C', added, 'tools', 'etc/labrig']);
  await engine.images.import(tar.stdout, { tag: 'labrig/test-arm64:all', labels: {} });
  for (const name of ['tools', 'switch', 'guest'])
    await engine.images.tag('labrig/test-arm64:all', tagOf(await bundledRecipe(name, engine, async () => {})));
});
afterAll(() => qemu?.kill('SIGKILL'));

const LAB = `
machines: [server, client]
states:
  serving: [mkdir /srv && echo hello >/srv/index.html, { start: httpd -f -h /srv }, { wait: { port: 80 } }]
tests:
  fetch:
    states: { server: serving }
    steps:
      - { on: client, run: 'test $(uname -m) = aarch64 && test ! -e /dirt && touch /dirt' }
      - { on: client, run: 'wget -qO- http://server/ | grep hello' }
      - { on: client, run: '(true &); sleep 1; ! grep zombie /proc/*/status' }
      - partition: [server, client]
      - { on: client, run: '! ping -c1 -W1 $server_ip' }
  probe:
    listed: false
    steps: [{ on: client, copy: { from: probe.py, to: /probe.py } }, { on: client, run: python3 /probe.py }]
`;
const dir = tempLab({
  'lab.yaml': LAB,
  'probe.py': readFileSync(packagePath('test/fixtures/isolation/privileges.py')),
});

test('a container lab is saved, restored, partitioned and reset in place', async () => {
  const job = await runJob(dir, ['up', '--repeat', '2', '--jobs', '1', '--reset', 'in-place'], { env });
  expect(job.verdicts(), job.trouble).toEqual(['fetch PASS', 'fetch PASS']);
});

test('root in a sandbox may do exactly what it may in a plain container', async () => {
  const probe = async (reset: string) => {
    const job = await runJob(dir, ['up', '--only', 'probe', '--reset', reset], { env });
    expect(job.status, job.trouble).toBe(0);
    return job.of('log').flatMap(({ source, text }) => (source === 'stdout' ? text.split('\n') : []));
  };
  const sandboxed = await probe('in-place');
  expect(sandboxed).toContain('unshare EPERM');
  expect(sandboxed).toEqual(await probe('new-container'));
});
