import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { labFromObject } from '../../../src/spec/load.ts';
import { moduleInputs } from '../../../src/testkit/compile/module-inputs.ts';
import { packagePath } from '../../../src/util/package-root.ts';
import { spawnProgram, tempLab } from '../../support/cli.ts';
import { isAlive } from '../../support/processes.ts';
import { runModule } from '../../support/run-module.ts';

const expectGone = (pid: number) => vi.waitFor(() => expect(isAlive(pid)).toBe(false), { timeout: 30_000 });

describe('outcomes', () => {
  test.each([
    ['', 'PASS', undefined],
    ['assert.equal(1, 2, "no match")', 'FAIL', 'no match'],
    ['assert.ok(t.name === "other");', 'FAIL', 'not true: assert.ok(t.name === "other");'],
    ['t.fail("said so")', 'FAIL', 'said so'],
    ['t.skip("not here")', 'SKIP', 'not here'],
    ['t.cancel("gave up")', 'CANCEL', 'gave up'],
    ['t.warn("slow"); t.warn("odd")', 'WARN', 'slow; odd'],
    ['t.warn("slow"); throw new Error("broke", { cause: new Error("why") })', 'ERROR', 'broke: why'],
    ['throw "text"', 'ERROR', "the test threw 'text'"],
    ['t.params.get("absent")', 'ERROR', 'the parameter "absent" is not set'],
    ['t.roles.sever', 'ERROR', 'there is no role "sever"'],
    ['process.exit(0)', 'ERROR', 'the test called process.exit(0)'],
    ['process.kill(process.pid, "SIGKILL")', 'ERROR', "the test's process was killed by SIGKILL"],
    ['setTimeout(() => { throw new Error("late") }); await new Promise(() => {})', 'ERROR', 'late'],
    ['Promise.reject(new Error("unheard")); await new Promise(() => {})', 'ERROR', 'unheard'],
    ['Promise.reject(new Error("unheard"))', 'ERROR', 'unheard'],
    ['t.defer(() => { throw new Error("dirty") })', 'ERROR', 'in clean-up: dirty'],
    ['t.defer(() => { throw new Error("dirty") }); t.fail("first")', 'FAIL', 'first'],
  ])('%s gives %s', async (body, status, reason) => {
    const result = await runModule(body);
    expect([result.status, result.reason]).toEqual([status, reason && expect.stringContaining(reason)]);
  });

  test('text with a Unicode line separator reaches the module and comes back', async () => {
    const value = 'one\u2028two\u2029three\u0085four\rfive';
    const result = await runModule('t.whiteboard = t.params.get("value")', { params: { value } });
    expect(result).toMatchObject({ status: 'PASS', whiteboard: value });
  });

  test("a trace shows the user's lines and no others", async () => {
    const helper = 'type Unused = 1;\n\nexport function check(n: number) {\n  throw new RangeError("bad " + n);\n}';
    const { failure, dir } = await runModule('const { check } = await import("./a b/helper.js");\ncheck(1);', {
      files: { 'a b/helper.ts': helper },
    });
    expect(failure).toMatchObject({ type: 'RangeError', source: { file: join(dir, 'a b/helper.ts'), line: 4 } });
    expect(failure?.stack?.match(/[\w.]+:\d+(?=:)/g)).toEqual(['helper.ts:4', 'test.ts:3']);
  });

  test('a module that cannot run says why and where', async () => {
    const broken = await runModule('\n\nconst = import.meta.url;');
    expect(broken).toMatchObject({ status: 'ERROR', failure: { source: { line: 3 } } });
    expect(broken.reason).toContain(`${join(broken.dir, 'test.ts')}:3:7`);
    expect((await runModule('', { files: { 'test.ts': 'import "absent"' } })).reason).toContain('"absent"');
    expect((await runModule('', { files: { 'test.ts': 'export const x = 1' } })).reason).toContain('export default');
  });
});

test('each test of a lab has a new process, also when that was started ahead', async () => {
  const spec = await labFromObject({ machines: ['unused'] }, tempLab({}));
  const python = 'import os\ndef test(t): t.whiteboard = f"{os.getpid()}"';
  const pids: unknown[] = [];
  for (const module of ['test.ts', 'test.ts', 'test.py', 'test.py', 'test.ts']) {
    const result = await runModule('t.whiteboard = String(process.pid)', {
      spec,
      module,
      files: { 'test.py': python },
    });
    expect(result.status).toBe('PASS');
    pids.push(result.whiteboard);
  }
  expect(new Set(pids).size).toBe(5);
});

describe('the end of a test', () => {
  test('a test that spins is killed, with its children', async () => {
    const stop = new AbortController();
    const body = `
      const child = (await import('node:child_process')).spawn('sleep', ['600']);
      console.log(process.pid, child.pid);
      for (;;);`;
    const { status, reason, stdout } = await runModule(body, {
      signal: stop.signal,
      onLog: () => stop.abort('enough'),
    });
    expect([status, reason]).toEqual(['INTERRUPTED', 'enough']);
    for (const pid of stdout.trim().split(' ')) await expectGone(Number(pid));
  });

  test('a time-out ends a test that spins', async () => {
    expect(await runModule('for (;;);', { timeoutMs: 500 })).toMatchObject({
      status: 'INTERRUPTED',
      reason: 'timed out after 0.5 s',
    });
  });

  test('clean-ups run last first after an interruption, and the whiteboard is kept', async () => {
    const stop = new AbortController();
    const body = `
      t.defer(() => t.log('first ' + t.signal.aborted));
      t.defer(() => { throw new Error('dirty'); });
      t.defer(async () => { await new Promise((done) => setTimeout(done, 20)); t.log('last'); });
      t.whiteboard = 'so far';
      t.log('ready');
      await new Promise(() => {});`;
    expect(await runModule(body, { signal: stop.signal, onLog: () => stop.abort() })).toMatchObject({
      status: 'INTERRUPTED',
      whiteboard: 'so far',
      log: 'ready\nlast\nclean-up failed: dirty\nfirst true\n',
    });
  });

  test('a spinning test dies with the process that started it', async () => {
    const script = `
      import { runModule } from ${JSON.stringify(packagePath('test/support/run-module.ts'))};
      await runModule('console.log(process.pid); for (;;);', { onLog: (pid) => console.log('pid', pid) });`;
    const owner = spawnProgram(
      process.execPath,
      ['--import', 'tsx', join(tempLab({ 'owner.mts': script }), 'owner.mts')],
      { cwd: packagePath() },
    );
    await owner.waitFor(/pid \d+\n/);
    owner.child.kill('SIGKILL');
    await expectGone(Number(/\d+/.exec((await owner.done).stdout)));
  });
});

describe('modules', () => {
  test('find their own files, their packages and labrig, and leave nothing in their folder', async () => {
    const files = {
      'test.ts': `import { LabError } from 'labrig'; import { where } from 'plain'; import esm from 'modern';
        import { here } from './lib/here.ts'; import data from './data.json';
        enum Kind { A }
        await null;
        export default (t) => t.log(JSON.stringify([typeof LabError, where, esm, here, import.meta.url, data, Kind.A, require('plain').where]));`,
      'lib/here.ts': 'export const here: string = import.meta.dirname;',
      'data.json': '{ "n": 1 }',
      'node_modules/plain/index.js': 'exports.where = __dirname;',
      'node_modules/modern/package.json': '{ "type": "module", "exports": { "import": "./main.js" } }',
      'node_modules/modern/main.js': 'export default "modern";',
    };
    const { log, reason, dir } = await runModule('', { files });
    expect(reason).toBeUndefined();
    const plain = join(dir, 'node_modules/plain');
    expect(JSON.parse(log)).toEqual([
      'function',
      plain,
      'modern',
      join(dir, 'lib'),
      `file://${dir}/test.ts`,
      { n: 1 },
      0,
      plain,
    ]);
    expect(readdirSync(dir).sort()).toEqual(['data.json', 'lib', 'node_modules', 'test.ts']);
    expect(await moduleInputs(join(dir, 'test.ts'))).toEqual(
      ['data.json', 'lib/here.ts', 'test.ts'].map((file) => join(dir, file)),
    );
  });

  test('may be CommonJS', async () => {
    const files = {
      'test.cjs': 'const path = require("path"); module.exports = (t) => t.log(path.basename(__filename));',
    };
    expect(await runModule('', { files, module: 'test.cjs' })).toMatchObject({ status: 'PASS', log: 'test.cjs\n' });
  });

  test("what they and their children print becomes the test's output", async () => {
    const body = `
      (await import('node:child_process')).execSync('echo child >&2', { stdio: 'inherit' });
      process.stdout.write(Buffer.from('é').subarray(0, 1));
      process.stdout.write(Buffer.from('é\\nunfinished').subarray(1));
      t.log('%d things', 2, { a: 1 });`;
    expect(await runModule(body)).toMatchObject({
      stdout: 'é\nunfinished\n',
      stderr: 'child\n',
      log: '2 things { a: 1 }\n',
    });
  });

  test('a flood of output loses its middle', async () => {
    const { stdout, log } = await runModule(
      'console.log("first"); for (let i = 0; i < 60; i++) process.stdout.write("x".repeat(1e6)); console.log("\\nlast");',
    );
    expect(stdout.length).toBeLessThan(40e6);
    expect([stdout.slice(0, 6), stdout.slice(-5)]).toEqual(['first\n', 'last\n']);
    expect(log).toContain('characters left out');
  });
});
