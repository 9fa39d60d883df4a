import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { tempLab } from '../support/cli.ts';
import { asTestModule, examplesIn } from '../support/doc-blocks.ts';
import { forgetLab } from '../support/job.ts';
import { labUp, type TestResults } from '../support/job-results.ts';

const LAB = `
machines:
  server: {}
  client: { count: 2 }
params: { text: '$(touch /tmp/pasted) "x"', text_client2: other }
streams: { here: local }
states:
  serving:
    - copy: { from: data, to: /srv/data }
    - start: sleep 0.3; echo "serving $text"; cd /srv/data && exec python3 -m http.server 8000
    - wait: { port: 8000 }
tests:
  passing:
    states: { server: serving }
    steps:
      - { on: client, run: 'curl -fsS "http://$server_ip:8000/file"; printf "%s\\n" "$text"; ! test -e /tmp/pasted' }
      - { on: server, wait: { log: serving $(touch } }
      - { on: server, run: exit 1, may-fail: true }
      - { on: [client1, here], run: 'lab-barrier up 3 && sleep 0.2 && echo late', background: true }
      - barrier: { name: up, count: 3 }
      - wait: background
      - { on: client, barrier: { name: pair, count: 2 } }
      - on: client
        parallel:
          - lab-barrier all 3
          - { on: server, run: lab-barrier all 3 && touch /tmp/met }
          - { on: server, wait: { command: test -e /tmp/met } }
      - partition: [server, client]
      - { on: client1, run: '! ping -c1 -W0.2 "$server_ip"' }
      - heal
      - { on: client1, run: [ping, -c1, server] }
      - { on: here, run: sleep 600, background: true }
  failing:
    - { on: server, run: echo the cause >&2; sleep 0.1; seq 100; exit 3 } # failing
    - { on: server, run: echo not reached }
  one_of_many:
    - parallel:
        - { on: server, run: lab-barrier never 9 }
        - { on: client, run: 'test "$text" != other' } # one_of_many
  background:
    - { on: server, run: exit 2, background: true } # background
    - { on: client1, run: sleep 600 }
  slow:
    - { on: server, run: sleep 600, timeout: 50ms } # slow
  in_vain:
    - { on: server, wait: { command: echo not yet; false }, timeout: 2s } # in_vain
  nowhere:
    - run: hostname # nowhere
`;

function lineOf(name: string): number {
  return LAB.split('\n').findIndex((line) => line.endsWith(`# ${name}`)) + 1;
}

describe('steps', () => {
  let job: TestResults;
  const dir = tempLab({ 'lab.yaml': LAB, 'data/file': 'served\n' });
  beforeAll(async () => {
    job = await labUp(dir);
  });
  afterAll(() => forgetLab(dir));

  test('run on many machines, beside each other, and with a restored service ready', () => {
    expect(job.verdict('passing')).toBe('PASS');
    expect(job.read('passing', '1-client1-curl/stdout')).toBe('served\n$(touch /tmp/pasted) "x"\n');
    expect(job.read('passing', '2-client2-curl/stdout')).toBe('served\nother\n');
    expect(job.read('passing', '4-here-lab-barrier/stdout')).toBe('late\n');
    expect(job.read('passing', 'debug.log')).toContain('expected failure');
  });

  test.each([
    ['failing', / on server: `echo the cause.* exited with status 3:\n91\n(\d+\n){9}the cause$/],
    ['one_of_many', / on client2: `test/],
    ['background', / on server: `exit 2`/],
    ['slow', / on server: timed out after 0.05 s/],
    ['in_vain', / on server: waited 2 s in vain for `echo not yet; false` to succeed/],
    ['nowhere', /: it needs "on", to choose among server, client1, client2, here/],
  ])('%s is a FAIL that names the step', (name, rest) => {
    expect(job.verdict(name)).toContain(`FAIL: step at lab.yaml:${lineOf(name)} failed`);
    expect(job.verdict(name)).toMatch(rest);
  });

  test('stop at the first failure', () => {
    expect(job.read('failing', 'debug.log')).not.toMatch(/\] (run echo )?not reached/);
  });
});

describe('the examples in the manual pass:', () => {
  test.each(examplesIn('steps.md', 'yaml').map((yaml, index) => [index + 1, yaml]))(
    'steps %i',
    async (_index, yaml) => {
      const job = await labUp(tempLab({ 'lab.yaml': yaml }));
      expect([job.status, job.verdicts().length], job.trouble).toEqual([0, 1]);
    },
  );

  test('streams and barriers', async () => {
    const modules = examplesIn('streams.md', 'ts').map((code) => asTestModule(code));
    const files = Object.fromEntries(modules.map((code, index) => [`example${index}.ts`, code]));
    const tests = Object.keys(files).map((file) => `${file.replace('.ts', '')}: ${file}`);
    const probe = `probe: { listed: false, steps: ['curl "http://server:$port"'] }`;
    const yaml = `machines: [server, client]\ntests: { ${[...tests, probe].join(', ')} }`;
    const job = await labUp(tempLab({ ...files, 'lab.yaml': yaml }));
    expect([job.status, job.verdicts().length], job.trouble).toEqual([0, 3]);
  });
});
