import { expect, test } from 'vitest';
import type { StreamSpec } from '../../../src/model/spec.ts';
import { StreamDirectory } from '../../../src/testkit/streams/directory.ts';

function directory(declared: Record<string, StreamSpec> = { here: { kind: 'local' } }): StreamDirectory {
  return new StreamDirectory(['srv', 'c1', 'c2'], { server: ['srv'], load: ['c1', 'c2'] }, declared);
}

test('lists machines, then declared streams, and knows roles as other names', () => {
  const streams = directory();
  expect(streams.names).toEqual(['srv', 'c1', 'c2', 'here']);
  expect(['server', 'load', 0, -1].map((which) => streams.get(which))).toEqual([
    ['srv'],
    ['c1', 'c2'],
    ['srv'],
    ['here'],
  ]);
});

test.each([
  [['c*'], ['c1', 'c2']],
  [['lo*'], ['c1', 'c2']],
  [['{here,c2}'], ['c2', 'here']],
  [[/^c\d$/g], ['c1', 'c2']],
  [['1:3'], ['c1', 'c2']],
  [['-1:'], ['here']],
  [
    [3, 'server', 'srv'],
    ['here', 'srv'],
  ],
])('selects by %s', (selectors, names) => {
  expect(directory().select(selectors)).toEqual(names);
});

test.each(['nope', 'constructor', 'x*', '7:9', 4, 0.5])('finding nothing for %s is an error', (selector) => {
  expect(() => directory().select([selector])).toThrow('(streams: srv, c1, c2, here; roles: server, load)');
});

test('an unknown name goes to the default stream', () => {
  expect(directory({ default: { kind: 'local' } }).get('nope')).toEqual(['default']);
});

test('adds a stream under a free and harmless name', () => {
  const streams = directory();
  streams.add('more', { kind: 'local' });
  expect(streams.get(4)).toEqual(['more']);
  streams.add('alias', { kind: 'machine', machine: 'server' });
  expect(streams.spec('alias')).toEqual({ kind: 'machine', machine: 'srv' });
  expect(() => streams.add('x', { kind: 'machine', machine: 'load' })).toThrow(/several/);
  expect(() => streams.add('load', { kind: 'local' })).toThrow(/already/);
  expect(() => streams.add('../x', { kind: 'local' })).toThrow(/cannot name/);
  expect(() => streams.add('x', { kind: 'machine', machine: 'nope' })).toThrow(/no machine/);
});
