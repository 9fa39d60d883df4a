import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../../src/util/package-root.ts';
import { runModule } from '../../support/run-module.ts';

const HEAD = 'from avocado.core import exceptions; from virttest import error_context\ndef run(test, params, env):\n  ';
const run = (body: string) => runModule('', { module: 'case.py', files: { 'case.py': HEAD + body } });

test.concurrent.for([
  ['raise exceptions.TestFail("why")', 'FAIL', 'why'],
  ['raise exceptions.TestSkipError("why")', 'SKIP', 'why'],
  ['raise exceptions.TestWarn("why")', 'WARN', 'why'],
  ['test.cancel("why")', 'CANCEL', 'why'],
  ['params["absent"]', 'ERROR', 'the parameter "absent" is not set'],
  ['error_context.base_context("a"); error_context.context("b"); test.error("why")', 'ERROR', 'why [context: a --> b]'],
])('%s gives %s', async ([body = '', status, reason]) => {
  expect(await run(body)).toMatchObject({ status, reason });
});

test.concurrent.for([
  ['from virttest import utils_misc', 'virttest.utils_misc'],
  ['try: import avocado.utils.process\n  except: pass', 'avocado.utils'],
  ['env.get_vmnet().reattach_interface', 'vmnet.reattach_interface'],
  ['env.get_vmnet().ping_all(count=3)', 'the argument count of vmnet.ping_all'],
  ['from aexpect import remote_door; remote_door.REMOTE_CONTROL_DIR = "/x"', 'aexpect.remote_door.REMOTE_CONTROL_DIR'],
])('%s is an ERROR that names it', async ([body = '', what]) => {
  expect(await run(body)).toMatchObject({
    status: 'ERROR',
    reason: `labrig does not offer ${what}: "From avocado-i2n" in its manual lists what it does`,
    failure: { source: { line: 3 } },
  });
});

test('the manual lists exactly what is offered', async () => {
  const { whiteboard = '' } = await runModule('', {
    module: 'case.py',
    files: { 'case.py': readFileSync(packagePath('test/unit/python/list_offered.py'), 'utf8') },
  });
  const manual = readFileSync(packagePath('docs/from-avocado-i2n.md'), 'utf8');
  const table = /^\| from \| offered \|\n.*\n((?:\|.*\n)+)/m.exec(manual)?.[1] ?? '';
  const rows = table
    .trim()
    .split('\n')
    .map((row) => row.split(' | ').map((cell) => cell.match(/(?<=`)[\w.]+(?=`)/g) ?? []));
  const listed = rows.flatMap(([owners = [], names = []]) => owners.map((owner) => [owner, names.toSorted()]));
  expect(Object.fromEntries(listed)).toEqual(JSON.parse(whiteboard));
});
