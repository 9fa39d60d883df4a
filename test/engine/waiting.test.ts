import { afterAll, beforeAll, expect, test } from 'vitest';
import { tempLab } from '../support/cli.ts';
import { forgetLab } from '../support/job.ts';
import { labUp, type TestResults } from '../support/job-results.ts';

const SERVER = 'sleep 0.3; touch /tmp/up; echo listening; exec sleep 1000';
const dir = tempLab({
  'restart.ts': `export default async (t) => {
    await t.machine.startService('${SERVER}', { ready: { log: 'listening' } });
    await t.machine.session.cmd('rm /tmp/up');
    await t.machine.startService('${SERVER}', { ready: { log: 'listening' } });
    await t.machine.session.cmd('test -e /tmp/up');
    const waiting = t.machine.waitUntil('test -e /done');
    await t.machine.reboot();
    await t.machine.files.write('/done', '');
    await waiting;
  };`,
  'lab.yaml': `
machines: { m: { command: 'echo listening; exec sleep 1000' } }
params: { word: parameter }
states:
  served:
    - { start: 'echo "$(id -un) $PWD $A" >> log; exec sleep 1000', user: nobody, cwd: /var/tmp, env: { A: b } }
    - { wait: { command: 'test -O log' }, user: nobody, cwd: /var/tmp }
    - reboot: true
tests:
  restart: restart.ts
  lines:
    - wait: { log: listening }
    - start: ${SERVER}
    - wait: { log: listening }
    - test -e /tmp/up
    - start: echo first; exec sleep 1000
    - sleep 0.1
    - start: echo second; exec sleep 1000
    - wait: { log: first }
    - wait: { log: second }
  note:
    - start: 'true || echo never-printed; exit 3'
    - wait: { log: never-printed }
  power:
    states: { m: served }
    steps:
      - { wait: { command: test -e /done }, background: true }
      - crash: m
      - { run: 'true', may-fail: true }
      - boot: m
      - touch /done
      - wait: background
      - wait: { command: 'test "$(grep -cx "nobody /var/tmp b" /var/tmp/log)" = 4' }
      - user: '65534'
        env: { word: $own, B: outer }
        parallel:
          - { cwd: /etc, env: { B: inner }, run: 'test "$(id -u) $PWD $word $B" = "65534 /etc \\$own inner"' }
  stranger: [{ user: nemo, run: 'true' }]
`,
});

let job: TestResults;
beforeAll(async () => {
  job = await labUp(dir);
});
afterAll(() => forgetLab(dir));

test("a module's wait passes over lines from before the start, and lasts through a reboot", () => {
  expect(job.verdict('restart')).toBe('PASS');
});

test('a step waits for the lines of the services before it, or without any for every line', () => {
  expect(job.verdict('lines')).toBe('PASS');
});

test("labrig's own line about a service satisfies no wait, and the failure names the machine once", () => {
  expect(job.verdict('note')).toMatch(/^FAIL: step at lab.yaml:\d+ failed on m: `true .* ended with status 3/);
});

test('steps cut the power, boot and reboot, and commands take a user, a folder and variables', () => {
  expect(job.verdict('power')).toBe('PASS');
  expect(job.read('power', 'debug.log')).toMatch(/expected failure: .* m is off/);
  expect(job.verdict('stranger')).toMatch(/failed on m: the machine has no user "nemo"$/);
});
