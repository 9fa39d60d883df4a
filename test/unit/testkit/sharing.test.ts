import { expect, test } from 'vitest';
import { Sharing } from '../../../src/testkit/remote/sharing.ts';
import type { Scope } from '../../../src/testkit/scope/scope.ts';

test('a machine reaches the members of a shared object, and nothing behind them', () => {
  const shared = { count: 1, method() {} };
  const sharing = new Sharing({ root: { once: () => new WeakSet([shared]) } } as unknown as Scope);
  const ask = (target: object, op: string, key: string) =>
    sharing.answer(op, { id: sharing.referenceTo(target)?.id ?? -1, key, args: [{}] }).value;

  expect(['count', 'constructor', '__proto__'].map((key) => ask(shared, 'get', key))).toEqual([
    1,
    undefined,
    undefined,
  ]);
  expect(() => ask(shared, 'set', '__proto__')).toThrow('cannot set');
  expect(() => ask(shared.method, 'get', 'constructor')).toThrow('can only be called');
  expect(() => ask({}, 'get', 'count')).toThrow('no such object');
});
