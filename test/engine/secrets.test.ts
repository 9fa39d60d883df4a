import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { listStates } from '../../src/states/store.ts';
import { lab, mustRun, tempLab, testEngine, uniqueName } from '../support/cli.ts';
import { forgetLab, type JobRun, runJob } from '../support/job.ts';
import { startRegistry, type TestRegistry } from '../support/registry.ts';

const TOKEN = uniqueName('t0k"en/&<');
const KEY_LINES = [uniqueName('first'), uniqueName('second')];
const PLAIN = ['plain-variable', 'plain-parameter'];
const env = { CI_TOKEN: TOKEN };

const dir = tempLab({
  key: `${KEY_LINES.join('\n')}\n`,
  'small/Dockerfile': 'FROM scratch\nCOPY Dockerfile /\n',
  'control.sh': 'echo "$TOKEN"',
  'leak.ts': `import assert from 'node:assert/strict';
    export default async (t) => {
      const token = t.params.get('token');
      console.log(t.params.all(), Buffer.from('user:' + token).toString('base64'));
      t.whiteboard = token;
      await t.machine.session.run(['echo', token]);
      await t.machine.remote.control('control.sh', { TOKEN: token });
      assert.equal(token, 'other');
    };`,
  'lab.yaml': `
machines: { m: { build: small, env: { PASSWORD: ${PLAIN[0]} } } }
secrets: { token: { env: CI_TOKEN }, key: { file: key, rebuild: false } }
params: { word: ${PLAIN[1]} }
streams: { here: local }
states:
  served:
    - echo "$token"
    - start: 'echo "$token $word $key" | tee /dev/shm/given; exec sleep 1000'
    - wait: { command: test -s /dev/shm/given }
tests:
  leak:
    states: { m: served }
    steps:
      - test "$(cat /dev/shm/given)" = "$token $word $key"
      - printf %s "$token" | head -c 9; sleep 0.1; printf '%s\\n' "$token" | tail -c +10; echo "$key" >&2
      - { on: here, run: 'echo "$token"' }
    module: leak.ts
`,
});
/** The part of each secret that no encoding of ours changes. */
const TELLTALES = [TOKEN, ...KEY_LINES].map((value) => value.slice(-8));
const leaksIn = (text: string, values = TELLTALES): string[] => values.filter((value) => text.includes(value));

let registry: TestRegistry;
let job: JobRun;
beforeAll(async () => {
  registry = await startRegistry();
  job = await runJob(dir, ['up', '--state-pool', `${registry.host}/states`], { env });
});
afterAll(async () => {
  await registry?.stop();
  await forgetLab(dir);
});

test('a secret reaches recipes, restored services, steps and modules', () => {
  expect(job.results().tests[0], job.trouble).toMatchObject({ status: 'FAIL', whiteboard: '***' });
  expect(job.results().tests[0]?.fail_reason).toMatch(/'\*\*\*'.*'other'/s);
});

test('it is in no output and no file of the results', async () => {
  const replayed = await lab(['replay', '--reporter', 'plain'], { cwd: dir, env });
  const explained = await lab(['state', 'explain', '.', 'served'], { cwd: dir, env });
  expect(replayed.stdout).toContain('FAIL leak');
  expect(explained.stdout).toMatch(/secret token: #/);
  for (const { stdout, stderr } of [job, replayed, explained]) expect(leaksIn(stdout + stderr)).toEqual([]);
  const files = readdirSync(join(dir, 'lab-results'), { recursive: true, withFileTypes: true }).filter((e) =>
    e.isFile(),
  );
  expect(files.map(({ name }) => name)).toEqual(expect.arrayContaining(['results.html', 'constants.json']));
  const paths = files.map(({ parentPath, name }) => join(parentPath, name));
  expect(paths.filter((path) => leaksIn(readFileSync(path, 'utf8')).length > 0)).toEqual([]);
});

test("no label or image configuration holds it, or a variable or a parameter, and the pool's user is warned", async () => {
  const [state] = (await listStates(await testEngine())).filter((one) => one.lab === basename(dir));
  const get = async (path: string): Promise<string> =>
    mustRun('curl', [
      '-fsS',
      '--noproxy',
      '*',
      '-H',
      'Accept: application/vnd.docker.distribution.manifest.v2+json, application/vnd.oci.image.manifest.v1+json',
      `http://${registry.host}/v2/states/${path}`,
    ]);
  const manifest: { config: { digest: string } } = JSON.parse(await get(`manifests/state-${state?.key}`));
  const config = await get(`blobs/${manifest.config.digest}`);
  expect(config).toContain('labrig.startup');
  expect(leaksIn(config + JSON.stringify(state), [...TELLTALES, ...PLAIN])).toEqual([]);
  expect(job.of('notice').map(({ text }) => text)).toContain(
    'the state served of m was built with the secrets key, token',
  );
});

test('a new value rebuilds the state, and a missing one is named', async () => {
  const explain = (CI_TOKEN: string | undefined) => lab(['state', 'explain', '.'], { cwd: dir, env: { CI_TOKEN } });
  const [changed, missing] = await Promise.all([explain('another-value'), explain(undefined)]);
  expect(changed.stdout).toBe('served of m: missing (secret token changed)\n');
  expect(missing).toMatchObject({ status: 2, stderr: expect.stringContaining('CI_TOKEN, which is not set') });
});
