import { existsSync, readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { moduleInputs } from '../../../src/testkit/compile/module-inputs.ts';
import { mustRun, tempDir, tempLab } from '../../support/cli.ts';
import { isAlive } from '../../support/processes.ts';
import { type ModuleOptions, runModule } from '../../support/run-module.ts';

/** Line 2 of the module is the first of `body`. */
function runPython(body: string[], options: ModuleOptions = {}) {
  const files = { 'case.py': `def test(t):\n${body.map((line) => `    ${line}\n`).join('')}`, ...options.files };
  return runModule('', { module: 'case.py', ...options, files });
}

/** Interrupts the test once it has printed `ready`. */
function interrupted(body: string[]) {
  const stop = new AbortController();
  return runPython(body, { signal: stop.signal, onLog: (text) => text.includes('ready') && stop.abort('enough') });
}

afterEach(() => void vi.unstubAllEnvs());

describe.concurrent('outcomes', () => {
  test.for([
    ['t.warn("slow")', 'WARN', 'slow'],
    ['assert t.name == "other"', 'FAIL', 'not true: assert t.name == "other"'],
    ['t.fail("said so")', 'FAIL', 'said so'],
    ['try: t.skip("not here")\n    except Exception: pass', 'SKIP', 'not here'],
    ['import unittest; raise unittest.SkipTest("later")', 'SKIP', 'later'],
    ['raise KeyError("a") from OSError("why")', 'ERROR', "KeyError: 'a': why"],
    ['t.params["absent"]', 'ERROR', 'the parameter "absent" is not set'],
    ['t.roles.sever', 'ERROR', 'there is no role "sever"'],
    ['t.barrier("b", 1, timout=1)', 'ERROR', "unexpected keyword argument 'timout'"],
    ['t.barrier("b", 2, timeout=0.01)', 'ERROR', 'timed out after 0.01 s'],
    ['import sys; sys.exit(0)', 'ERROR', 'the test called sys.exit(0)'],
    ['import os; os.abort()', 'ERROR', 'was killed by SIGABRT'],
    [
      'import threading, time; threading.Thread(target=lambda: 1 / 0).start(); time.sleep(600)',
      'ERROR',
      'ZeroDivision',
    ],
    ['t.defer(lambda: 1 / 0)', 'ERROR', 'in clean-up: ZeroDivisionError'],
    ['yield', 'ERROR', 'none of it would run'],
  ])('%s gives %s', async ([body = '', status, reason = '']) => {
    expect(await runPython([body])).toMatchObject({ status, reason: expect.stringContaining(reason) });
  });

  test("a trace shows the user's lines and no others, and leaves no files", async () => {
    const files = { 'json.py': '', 'helper.py': 'import json\n\ndef check():\n    json.loads("{")\n' };
    const { failure, dir } = await runPython(['import helper', 'helper.check()'], { files });
    expect(failure).toMatchObject({ type: 'JSONDecodeError', source: { file: join(dir, 'helper.py'), line: 4 } });
    expect(failure?.stack?.match(/[\w.]+:\d+/g)).toEqual(['helper.py:4', 'case.py:3']);
    expect(readdirSync(dir)).not.toContain('__pycache__');
  });

  test('a module that cannot run says why and where', async () => {
    expect(await runPython(['pass', 'x = = 1'])).toMatchObject({ status: 'ERROR', failure: { source: { line: 3 } } });
    expect((await runPython([], { files: { 'case.py': 'x = 1' } })).reason).toContain('def test(t)');
  });

  test('text, output, logs and clean-ups arrive, from any thread', async () => {
    const value = 'é %s\u2028"\\\n';
    const body = [
      'import logging, subprocess',
      'from concurrent.futures import ThreadPoolExecutor',
      't.defer(lambda: t.log("last", 100, "%")); t.defer(lambda: subprocess.run(["echo", "child"]))',
      'print("printed"); logging.warning("careful")',
      'met = ThreadPoolExecutor(8).map(lambda n: sorted(t.barrier("all", 8, value=n)), range(8))',
      'assert list(met) == [list(range(8))] * 8',
      't.whiteboard = t.params["value"]',
    ];
    expect(await runPython(body, { params: { value } })).toMatchObject({
      status: 'PASS',
      whiteboard: value,
      stdout: 'printed\nchild\n',
      log: expect.stringMatching(/^warning: careful\n.*last 100 %\n$/s),
    });
  });

  test.for(['import time; time.sleep(600)', 'while True: pass', 't.barrier("never", 2, timeout=600)'])(
    'an interruption of `%s` runs finally blocks and clean-ups',
    async (wait) => {
      const body = [
        't.defer(lambda: t.log("deferred"))',
        'try:',
        ' t.log("ready")',
        ` ${wait}`,
        'finally: t.log("finally")',
      ];
      expect(await interrupted(body)).toMatchObject({
        status: 'INTERRUPTED',
        reason: 'enough',
        log: expect.stringMatching(/finally\ndeferred\n$/),
      });
    },
  );

  test('a test that ignores its interruption is killed, with its children', async () => {
    const { status, stdout } = await interrupted([
      'import os, signal, subprocess',
      'signal.signal(signal.SIGINT, signal.SIG_IGN)',
      'print(os.getpid(), subprocess.Popen(["sleep", "600"]).pid, "ready")',
      'while True: pass',
    ]);
    expect(status).toBe('INTERRUPTED');
    await vi.waitFor(() => expect(stdout.split(' ').slice(0, 2).map(isAlive)).toEqual([false, false]), 30_000);
  });
});

test('an active virtualenv counts, and asserts stay on', async () => {
  const venv = tempDir();
  await mustRun('python3', ['-m', 'venv', '--without-pip', venv]);
  vi.stubEnv('VIRTUAL_ENV', venv);
  vi.stubEnv('PYTHONOPTIMIZE', '1');
  expect(await runPython(['import sys', 'assert False, sys.prefix'])).toMatchObject({ status: 'FAIL', reason: venv });
  vi.stubEnv('VIRTUAL_ENV', join(venv, 'gone'));
  expect((await runPython(['pass'])).reason).toMatch(/gone.bin.python3 could not start .* needs Python 3.9 or later/);
});

test.each([
  ['import os, near\nfrom lib import deep', ['lib/__init__.py', 'lib/deep.py', 'lib/deeper.py', 'tests/near.py']],
  ['def run(test, params, env):\n  import util', ['utils/util.py']],
  ['import importlib\nimportlib.import_module("near")', ['tests/near.py']],
  ['import sys\nsys.path.append("somewhere")\nimport util', ['utils/util.py']],
  ['import util', []],
  ['def (', []],
])('the inputs of %j are found without running it', async (source, expected) => {
  const dir = tempLab({
    'tests/case.py': source,
    'tests/near.py': 'open(__file__ + ".ran", "w")',
    'lib/__init__.py': '',
    'lib/deep.py': 'from .deeper import x',
    'lib/deeper.py': 'import lib.deep',
    'lib/unused.py': '',
    'utils/util.py': '',
  });
  const inputs = await moduleInputs(join(dir, 'tests/case.py'), dir);
  expect(inputs.map((file) => relative(dir, file))).toEqual([...expected, 'tests/case.py'].sort());
  expect(existsSync(join(dir, 'tests/near.py.ran'))).toBe(false);
});
