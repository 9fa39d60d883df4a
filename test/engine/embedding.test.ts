import { existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { type LabEvent, runJob, SetupError, startLab, UsageError } from '../../src/index.ts';
import { listLabs } from '../../src/lab/inventory.ts';
import { packagePath } from '../../src/util/package-root.ts';
import { lab as command, spawnProgram, tempDir, tempLab, testEngine, uniqueName } from '../support/cli.ts';
import { forgetLab } from '../support/job.ts';

async function copiesOf(name: string): Promise<unknown[]> {
  return (await listLabs(await testEngine())).filter((listing) => listing.name === name);
}

describe('the examples of the manual, in a project that depends on the built package', () => {
  const manual = readFileSync(packagePath('docs/embedding.md'), 'utf8');
  const [suite = '', start = '', job = ''] = [...manual.matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code);
  const concurrent = `
    test.concurrent.for(['a', 'b'])('%s has machines of its own', async (name, { lab, expect }) => {
      expect(await lab.roles.client.session.cmd(\`mkdir -p /mine; touch /mine/\${name}; sleep 0.5; ls /mine\`)).toBe(\`\${name}\\n\`);
    });`;
  const cwd = tempLab({ 'job.mjs': job, 'start.mjs': start, 'lab.test.mjs': suite + concurrent });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(packagePath(), join(cwd, 'node_modules/labrig'));
  symlinkSync(packagePath('node_modules/vitest'), join(cwd, 'node_modules/vitest'));
  const node = (...args: string[]) => spawnProgram(process.execPath, args, { cwd, env: { NO_COLOR: '1' } }).done;

  test('a script chooses its next tests from earlier results', async () => {
    expect(await node('job.mjs')).toMatchObject({ status: 0, stdout: '3-status.missing PASS\n', stderr: '' });
  });

  test('a lab from an object has ports and faults, and lets the process end', async () => {
    expect(await node('start.mjs')).toMatchObject({ status: 0, stdout: '200 28\n', stderr: '' });
    expect(await copiesOf(cwd.split('/').at(-1) ?? '')).toEqual([]);
  });

  test('a vitest suite gets restored machines for each test', async () => {
    const { status, stdout, stderr } = await node('node_modules/vitest/vitest.mjs', 'run', '--testTimeout=120000');
    expect({ status, stdout }, stderr).toEqual({ status: 0, stdout: expect.stringContaining('5 passed (5)') });
  });
});

test('the lab that `lab init` writes passes', async () => {
  const cwd = tempLab({});
  onTestFinished(() => forgetLab(cwd));
  await command(['init'], { cwd });
  const { status, stdout } = await command(['up'], { cwd });
  expect(status, stdout).toBe(0);
  expect(JSON.parse(readFileSync(join(cwd, 'lab-results/latest/results.json'), 'utf8'))).toMatchObject({
    total: 3,
    pass: 3,
  });
});

describe('runJob', () => {
  const labOf = (name: string) => ({ name, machines: ['a'], tests: { quick: ['true'], slow: ['sleep 600'] } });

  test('an abort gives whole results and leaves nothing', async () => {
    const [name, cwd, stop] = [uniqueName(), tempDir(), new AbortController()];
    const events: LabEvent[] = [];
    const onEvent = (event: LabEvent): void => {
      events.push(event);
      if (event.type === 'test-stage' && event.test === '2-slow' && event.stage === 'started') stop.abort();
    };
    const job = await runJob({ lab: labOf(name), cwd, jobs: 1, resultsDir: 'out', signal: stop.signal, onEvent });
    expect(job).toMatchObject({ exitStatus: 130, results: { tests: [{ status: 'PASS' }, { status: 'INTERRUPTED' }] } });
    expect([events[0]?.type, events.at(-1)?.type]).toEqual(['job-start', 'job-end']);
    expect(job.dir).toContain(join(cwd, 'out'));
    expect(await copiesOf(name)).toEqual([]);
  });

  test("a listener's error stops the job and comes back to the caller", async () => {
    const name = uniqueName();
    const onEvent = (event: LabEvent): void => {
      if (event.type === 'ping') throw new RangeError('mine');
    };
    await expect(runJob({ lab: labOf(name), cwd: tempDir(), onEvent })).rejects.toThrow(RangeError);
    expect(await copiesOf(name)).toEqual([]);
  });

  test.each([
    [{ failfast: true }, 'unknown option "failfast"'],
    [{ jobs: 0 }, 'not a whole number'],
    [{ only: 'nothing' }, 'nothing'],
    [{ detach: true }, 'cannot honour the setting detach'],
    [{ lab: undefined }, 'no lab is given'],
  ])('%j is refused before anything is written', async (options, message) => {
    const cwd = tempDir();
    const error = await runJob({ lab: labOf('unused'), cwd, ...(options as object) }).catch(
      (thrown: unknown) => thrown,
    );
    expect(error).toBeInstanceOf(UsageError);
    expect(String(error)).toContain(message);
    expect(existsSync(join(cwd, 'lab-results'))).toBe(false);
  });
});

describe('startLab', () => {
  test('restores states, gives the machine API, and is removed by its signal', async () => {
    const [name, stop] = [uniqueName(), new AbortController()];
    onTestFinished(() => forgetLab(name));
    const lab = await startLab(
      { name, machines: ['a'], roles: { server: 'a' }, states: { noted: ['echo "$note" > /note'] } },
      { cwd: tempDir(), states: { server: 'noted' }, param: { note: "it's $HOME" }, signal: stop.signal },
    );
    const { server } = lab.roles;
    expect(await server.files.read('/note')).toBe("it's $HOME\n");
    expect(await server.remote.fn((n: number) => n + 1)(1)).toBe(2);
    expect(await server.download('/note')).toBe(join(lab.outputDir, 'note'));
    expect(() => lab.hostPort('a', 80)).toThrow('does not publish port 80');
    expect(await copiesOf(name)).toHaveLength(1);
    stop.abort();
    await expect.poll(() => copiesOf(name), { timeout: 60_000 }).toEqual([]);
    await lab[Symbol.asyncDispose]();
    await expect(server.session.run('true')).rejects.toThrow();
  });

  test('a state that fails is a SetupError, and leaves nothing', async () => {
    const name = uniqueName();
    const starting = startLab(
      { name, machines: ['a'], states: { broken: ['exit 7'] } },
      { cwd: tempDir(), states: { a: 'broken' } },
    );
    await expect(starting).rejects.toThrow(SetupError);
    await expect(starting).rejects.toThrow('broken');
    expect(await copiesOf(name)).toEqual([]);
  });
});
