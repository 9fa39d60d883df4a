import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { tempLab } from '../support/cli.ts';
import { forgetLab, type JobRun, runJob } from '../support/job.ts';

function labWith(yaml: string, files: Record<string, string> = {}): string {
  const dir = tempLab({ 'lab.yaml': yaml, ...files });
  onTestFinished(() => forgetLab(dir));
  return dir;
}

function expectAllPassed(job: JobRun, count: number): void {
  expect(
    job.results().tests.map(({ status }) => status),
    job.trouble,
  ).toEqual(Array(count).fill('PASS'));
}

test('files, entrypoint, user and workdir are in place before the program starts, and a state keeps its changes', async () => {
  const dir = labWith(
    `
machines:
  app:
    entrypoint: [sh, /opt/start.sh]
    command: [--name, a b]
    user: nobody
    workdir: /work/here
    tmpfs: [/cache]
    ready: { command: test -s /cache/seen }
    files:
      /opt/start.sh: start.sh
      /etc/apt: conf
      /etc/ssh: { from: conf, replace: true, except: [sshd_config.d, sub/kept] }
      /cache/note: { content: "a $b\\n", mode: 640, owner: 'daemon:nogroup' }
states:
  changed: [echo changed > /etc/apt/own.conf]
tests:
  fresh:
    - test "$(cat /cache/seen)" = "nobody /work/here a b original"
    - test -d /etc/apt/apt.conf.d && ls -R /etc/ssh | xargs | grep -x '/etc/ssh. own.conf sshd_config.d sub /etc/ssh/sshd_config.d. /etc/ssh/sub. copied'
    - echo scribble > /etc/ssh/own.conf
  restored:
    states: { app: changed }
    steps:
      - grep -x changed /etc/apt/own.conf
      - test "$(stat -c '%a %U' /cache/note) $(cat /cache/note)" = '640 daemon a $b'
`,
    {
      'start.sh': 'echo "$(id -un) $PWD $2 $(cat /etc/apt/own.conf)" > /cache/seen',
      'conf/own.conf': 'original',
      'conf/sub/copied': '',
      'conf/sub/kept': '',
    },
  );
  expectAllPassed(await runJob(dir), 2);
  expect(readFileSync(join(dir, 'conf/own.conf'), 'utf8')).toBe('original');

  const again = ['up', '--only', 'restored'];
  expect((await runJob(dir, again)).built).toEqual([]);
  writeFileSync(join(dir, 'conf/sub/copied'), 'edited');
  expect((await runJob(dir, again)).built).toEqual(['changed of app']);
});

test('programs start in the order of `after`, also while a state is built', async () => {
  const dir = labWith(`
machines:
  app:
    after: { job: completed, slow: started }
    command: redis-cli -h db1 get job | grep done && touch /up
    ready: { command: test -e /up }
  job: { after: db, command: 'redis-cli -h db2 ping && sleep 0.3 && redis-cli -h db1 set job done' }
  db: { count: 2, command: 'sleep 0.3; redis-server --protected-mode no', ready: { port: 6379 } }
  slow: { after: db, ready: { command: 'redis-cli -h db1 get job | grep done' } }
states:
  marked: [touch /marked]
tests:
  ordered: { states: { app: marked }, steps: [{ on: app, run: test -e /marked }] }
`);
  expectAllPassed(await runJob(dir), 1);
});

test('a job that fails stops the lab, with what it printed', async () => {
  const job = await runJob(
    labWith('machines: { job: { command: "echo $((6*7)) is wrong; exit 3" }, app: { after: { job: completed } } }'),
  );
  expect(job.status).toBe(3);
  expect(job.trouble).toMatch(
    /job: .* ended with status 3, and another machine waits for it to complete.*42 is wrong/s,
  );
});

test.each(['none', 'program'])(
  'with init: %s, a program is restarted as its policy says, until its machine is saved',
  async (init) => {
    const dir = labWith(`
machines:
  flaky:
    init: ${init}
    restart: on-failure
    command: echo >> /runs; [ $(wc -l < /runs) -ge 3 ] && exec redis-server --save ''
    ready: { port: 6379 }
  limited: { init: ${init}, restart: 'on-failure:2', command: 'echo >> /runs; exit 1' }
  done: { init: ${init}, restart: on-failure, command: 'echo >> /runs' }
  server: { init: ${init}, restart: always, command: "echo >> /runs; exec redis-server --save ''", ready: { port: 6379 } }
  reader: { init: ${init}, stdin: open, command: 'cat; touch /ended' }
states:
  saved: [redis-cli ping]
tests:
  policies:
    states: { server: saved }
    steps:
      - { on: server, run: 'test $(wc -l < /runs) = 2' }
      - { on: server, run: redis-cli shutdown, may-fail: true }
      - { on: server, wait: { command: 'test $(wc -l < /runs) = 3 && redis-cli ping' } }
      - { on: limited, wait: { command: 'test $(wc -l < /runs) = 3' } }
      - { on: [flaky, limited], run: 'sleep 0.6; test $(wc -l < /runs) = 3' }
      - { on: done, run: 'test $(wc -l < /runs) = 1' }
      - { on: reader, run: 'pgrep -x cat && test ! -e /ended' }
`);
    expectAllPassed(await runJob(dir), 1);
  },
);

test('`settle` waits past a first server that listens only on a Unix socket', async () => {
  const dir = labWith(`
machines:
  db:
    command: timeout 1 redis-server --port 0 --unixsocket /s; exec redis-server --unixsocket /s
    ready: { command: redis-cli -s /s ping }
    settle: 1m
tests:
  real-server: [redis-cli -h 127.0.0.1 ping]
`);
  expectAllPassed(await runJob(dir), 1);
});

test('packages are installed once, in whatever order they are named, and a wrong name says so', async () => {
  const yaml = (packages: string) =>
    `machines: { a: { packages: [${packages}], user: nobody } }\ntests: { t: [hello && tree -L 1 /] }`;
  expectAllPassed(await runJob(labWith(yaml('hello, tree'))), 1);
  const again = await runJob(labWith(yaml('tree, hello')));
  expectAllPassed(again, 1);
  expect(again.of('work-start')).toEqual([]);
  const wrong = await runJob(labWith(yaml('hell.')));
  expect(wrong.trouble).toMatch(/cannot install the packages hell\.:.*Unable to locate package/s);
});
