import { expect, test } from 'vitest';
import { sparesFor } from '../../../src/testkit/remote/warm.ts';

test.each([
  [[], ''],
  [['await t.machine.session.cmd("python3 x.py")'], 'node calls'],
  [['remote.python.call("os", "getpid")'], 'node calls, python calls'],
  [['const { python } = server.remote;'], 'node calls, python calls'],
  [['remote.control("a.sh")'], 'node calls'],
  [['remote.control("a.ts")', 'remote.control("b.py")'], 'node calls, node script, python script'],
])('tests with the code %j have %j parked', (code, expected) => {
  expect(
    sparesFor(code)
      .map((spare) => spare.join(' '))
      .join(', '),
  ).toBe(expected);
});
