import { describe, expect, onTestFinished, test } from 'vitest';
import { createLabApi } from '../../../src/testkit/lab-api.ts';
import { lab, tempDir, tempLab, testEngine } from '../../support/cli.ts';
import { guestWith } from '../../support/guest-image.ts';
import { forgetLab, runJob } from '../../support/job.ts';
import { startTestLab } from '../../support/lab.ts';

async function expectAllPass(files, args = []) {
  const dir = tempLab(typeof files === 'string' ? { 'lab.yaml': files } : files);
  onTestFinished(() => forgetLab(dir));
  const job = await runJob(dir, ['up', ...args]);
  expect(job.verdicts().length, job.trouble).toBeGreaterThan(0);
  expect(
    job.verdicts().filter((verdict) => !verdict.endsWith(' PASS')),
    job.trouble,
  ).toEqual([]);
  return job;
}

async function machinesOf(yaml, options) {
  const running = await startTestLab(yaml, options);
  const api = createLabApi(running, { spec: running.spec, outputDir: tempDir() });
  onTestFinished(() => api.close().finally(() => running.close()));
  return api.machines;
}

describe.each([
  ['a sandbox', 'container', 'in-place'],
  ['a plain container', 'container', 'new-container'],
  ['a VM', 'vm', 'auto'],
])('in %s', (_, kind, reset) => {
  test('process 1 takes output and survives signals, and mounts and limits are as the lab says', async () => {
    await expectAllPass(
      `
machines:
  a: { kind: ${kind}, memory: 256M, tmpfs: { /cache: 8M }, shm-size: 100M, ulimits: { nofile: { soft: 300, hard: 400 } } }
tests:
  all:
    - echo to-stdout >/proc/1/fd/1; echo to-stderr >/proc/1/fd/2
    - wait: { log: to-stdout }
    - wait: { log: to-stderr }
    - for signal in HUP INT QUIT ABRT SEGV BUS PIPE KILL STOP ${kind === 'vm' ? '' : 'TERM'}; do kill -s $signal 1; done
    - kill -9 -1 || true
    - test -c /dev/net/tun || modprobe tun
    - df -k /cache | grep -w 8192 && df -k /dev/shm | grep -w 102400
    - test "$(ulimit -Sn) $(ulimit -Hn)" = '300 400'
`,
      ['--reset', reset],
    );
  });
});

test('nothing that a sandboxed machine writes or kills reaches its agent', async () => {
  const { a } = await machinesOf('machines: [a]');
  await a.session.run('for file in /proc/1/fd/*; do echo noise >$file; done; pkill -9 agent; pkill -9 -f labrig');
  expect(await a.session.cmd('echo alive')).toBe('alive\n');
  expect(await a.files.read('/proc/net/dev')).toContain('eth0');
  // A working directory that is a link to one of the agent's descriptors leads nowhere.
  for (let fd = 3; fd < 16; fd++) {
    await a.session.cmd(`ln -sfn /proc/self/fd/${fd} /tmp/link`);
    await expect(a.spawn('true', { cwd: '/tmp/link' })).rejects.toMatchObject({ code: 'ENOENT' });
  }
});

test("a sandbox's process 1 runs as the image's user, and reaps orphans", async () => {
  const { a } = await machinesOf('machines: { a: { user: nobody } }');
  await a.session.cmd('echo mine >/proc/1/fd/1; (true &); (true &)');
  await a.waitUntil('! ps -e -o state= | grep Z');
  expect(await a.session.cmd('ps -o user= -p 1; cat /proc/self/timerslack_ns')).toBe('nobody\n50000\n');
});

test('network sysctls work in the lab file and from a step, and no others', async () => {
  await expectAllPass(`
machines:
  a: { sysctls: { net.ipv4.tcp_sack: 0, net.ipv4.conf.eth0.send_redirects: 0, kernel.shmmni: 77 } }
tests:
  set:
    - test "$(sysctl -n net.ipv4.tcp_sack net.ipv4.conf.eth0.send_redirects kernel.shmmni | xargs)" = '0 0 77'
    - sysctl -w net.ipv4.conf.eth0.rp_filter=2 && grep 2 /proc/sys/net/ipv4/conf/eth0/rp_filter
    - '! test -w /proc/sys/kernel/core_pattern && ! test -w /proc/sys/vm/swappiness'
`);
  for (const [sysctl, message] of [
    ['vm.swappiness: 1', 'shares the sysctl vm.swappiness with its host'],
    ['net.ipv4.conf.eth7.rp_filter: 1', 'has no sysctl net.ipv4.conf.eth7.rp_filter'],
    ['net.ipv4.tcp_sack: maybe', 'refuses the value "maybe" for the sysctl net.ipv4.tcp_sack'],
  ]) {
    const job = await runJob(tempLab({ 'lab.yaml': `machines: { a: { sysctls: { ${sysctl} } } }` }));
    expect([job.status > 1, job.trouble]).toEqual([true, expect.stringContaining(message)]);
  }
});

test.each(['container', 'vm'])(
  'with `init: program`, the program of a %s is process 1, and the machine outlives it',
  async (kind) => {
    const program = `trap "echo reloaded" HUP; trap exit USR1; echo "I am $$"; while :; do sleep 0.1; done`;
    const { a } = await machinesOf(
      `machines: { a: { kind: ${kind}, memory: 256M, init: program, command: '${program}', ready: { log: I am 1 } } }`,
    );
    await a.session.cmd('kill -HUP 1');
    await a.startService('sleep 600', { ready: { command: 'grep -q reloaded /proc/1/cmdline' } });
    const process = await a.spawn('echo $$');
    expect((await process.wait()).stdout).toBe(`${process.pid}\n`);
    await a.session.run('kill -USR1 1; sleep 600');
    await a.waitUntil('! grep -q reloaded /proc/1/cmdline');
  },
);

describe.each(['in-place', 'new-container'])('a state, with --reset %s', (reset) => {
  test('holds what servers had in memory, and nothing that would stop their next start', async () => {
    const job = await expectAllPass(
      {
        'image/Dockerfile': await guestWith('VOLUME /data', 'STOPSIGNAL SIGUSR2'),
        'lab.yaml': `
machines:
  a:
    build: image
    stop-timeout: 2s
    command: 'trap "echo main >>/order; exit" USR2; echo up; while :; do sleep 0.05; done'
    ready: { log: up }
states:
  seeded:
    - start: redis-server --dir /data
    - wait: { port: 6379 }
    - start: 'trap "echo later >>/order; exit" TERM; echo trapped; while :; do sleep 0.05; done'
    - wait: { log: trapped }
    - redis-cli set greeting hello
    - |
      python3 -c '
      import os, signal, socket
      socket.socket(socket.AF_UNIX).bind("/tmp/closed.sock")
      listener = socket.socket(socket.AF_UNIX); listener.bind("/tmp/deaf.sock")
      signal.signal(signal.SIGTERM, signal.SIG_IGN)
      open("/tmp/deaf.pid", "w").write(str(os.getpid()))
      signal.pause()' >/dev/null 2>&1 &
    - until test -s /tmp/deaf.pid; do sleep 0.05; done
    - echo 4000000 | tee /run/dead.pid /tmp/data.pid
tests:
  restored:
    states: { a: seeded }
    steps:
      - test "$(redis-cli get greeting)" = hello
      - test "$(xargs </order)" = 'later main'
      - '! ls /tmp/deaf.pid && ! ls /tmp/deaf.sock && ! ls /run/dead.pid && ls /tmp/data.pid'
`,
      },
      ['--reset', reset],
    );
    expect(job.of('notice').map(({ text }) => text)).toEqual([
      expect.stringMatching(/^a: python3 did not stop in time/),
    ]);
  });
});

test('a snapshot holds every change to the files, and leaves the processes as they were', async () => {
  const { a } = await machinesOf('machines: [a]');
  const changes = [
    'rm /usr/bin/tac',
    `python3 -c 'import os; os.rename("/etc/apt", "/etc/renamed")'`,
    'rm -r /etc/default; mkdir /etc/default; touch /etc/default/only',
    'echo x >/tmp/one; ln /tmp/one /tmp/two; chown 7:8 /tmp/one; chmod 4750 /tmp/one; truncate -s 10G /tmp/sparse',
  ];
  await a.session.cmd(changes.join('; '));
  const [running, stopped] = await Promise.all([a.spawn(['sleep', '600']), a.spawn(['sleep', '600'])]);
  stopped.kill('SIGSTOP');
  await a.waitUntil(`ps -o state= -p ${stopped.pid} | grep T`);
  const look = `ls /usr/bin/tac /etc/apt /etc/renamed /etc/default 2>&1; stat -c '%h %u %g %a %b %y' /tmp/two /tmp/sparse`;
  const before = await a.session.cmd(look);
  await a.save();
  await a.waitUntil(`ps -o state= -p ${running.pid} | grep S`);
  expect(await a.session.cmd(`ps -o state= -p ${stopped.pid}`)).toBe('T\n');
  await a.session.cmd('rm -r /tmp/* /etc/renamed; mkdir /etc/apt');
  await a.restore();
  expect(await a.session.cmd(look)).toBe(before);
});

test.each(['in-place', 'new-container'])(
  'a volume is shared, clean for each test and part of a state, with --reset %s',
  async (reset) => {
    const job = await expectAllPass(
      {
        'image/Dockerfile': await guestWith('RUN mkdir /srv/up && touch /srv/up/from-image'),
        'lab.yaml': `
volumes: [uploads]
machines:
  a: { build: image, volumes: { /srv/up: uploads } }
  b: { volumes: { /mnt: uploads } }
states:
  filled: [touch /srv/up/from-state]
tests:
  shared:
    - { on: b, run: 'test "$(ls /mnt)" = from-image && touch /mnt/left' }
    - { on: a, run: ls /srv/up/left }
  restored:
    states: { a: filled }
    steps: [{ on: b, run: 'test "$(ls /mnt | xargs)" = "from-image from-state" && touch /mnt/left' }]
`,
      },
      ['--repeat', '2', '--jobs', '1', '--reset', reset],
    );
    const engine = await testEngine();
    for (const copy of new Set(job.of('machine').map((event) => event.copy)))
      expect(await engine.volumes.list([`labrig.copy=${copy}`])).toEqual([]);
  },
);

test('`lab down` takes the volumes of a detached lab along', async () => {
  const dir = tempLab({ 'lab.yaml': 'volumes: v\nmachines: { a: { volumes: { /v: v } } }' });
  const job = await runJob(dir, ['up', '--detach']);
  const volumes = async () => (await testEngine()).volumes.list([`labrig.copy=${job.of('machine')[0].copy}`]);
  expect(await volumes()).toHaveLength(1);
  await lab(['down'], { cwd: dir });
  expect(await volumes()).toEqual([]);
});

test('systemd runs in a container, with units, the journal, states and reboots', async () => {
  await expectAllPass({
    'reboot.ts': `export default async ({ machine }) => {
      await machine.session.run('systemctl reboot').catch(() => {});
      await machine.waitUntil(async () => (await machine.files.read('/boots').catch(() => '')).length === 3 || undefined);
    }`,
    'lab.yaml': `
machines:
  a: { packages: [systemd, systemd-sysv], init: systemd, command: 'printf x >>/boots' }
states:
  seeded:
    - ssh-keygen -A
    - redis-cli set greeting hello
tests:
  units:
    states: { a: seeded }
    steps:
      - grep systemd /proc/1/comm && systemctl --failed && systemctl is-system-running
      - test "$(redis-cli get greeting)" = hello
      - wait: { command: 'journalctl -u redis-server | grep Started' }
      - wait: { log: Reached target }
    module: reboot.ts
  by-command:
    machines: { a: { init: auto, command: [/sbin/init] } }
    steps: [systemctl is-active multi-user.target]
  not-by-image:
    machines: { a: { init: auto } }
    steps: ['! grep systemd /proc/1/comm']
`,
  });
});
