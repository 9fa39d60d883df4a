import { expect, test } from 'vitest';
import { ParamView } from '../../../src/testkit/scope/params.ts';

test('parameters are read in the form asked for', () => {
  const params = new ParamView({ off: 'No', size: '010', hex: '0x10', list: ' a  b\nc ', empty: '' });
  expect([params.get('size'), params.getNumber('size'), params.getNumber('hex')]).toEqual(['010', 10, 16]);
  expect([params.getBoolean('off', true), params.getBoolean('absent', false)]).toEqual([false, false]);
  expect([params.getList('list'), params.getList('empty'), params.get('empty', 'x')]).toEqual([
    ['a', 'b', 'c'],
    [],
    '',
  ]);
});

test('a missing or malformed parameter is named', () => {
  const params = new ParamView({ word: 'maybe', empty: '' });
  expect(() => params.get('constructor')).toThrow('"constructor" is not set');
  expect(() => params.getBoolean('word', true)).toThrow('"word" must be yes or no, but is "maybe"');
  expect(() => params.getNumber('empty')).toThrow('"empty" must be a number');
});

test("a machine's view follows the test's, and what is set through it stays its own", () => {
  const params = new ParamView({ dir: '/tmp', dir_server: '/srv' });
  const [a, b] = ['a', 'b'].map((machine) => ParamView.forMachine(params, { machine, roles: { server: ['a'] } }));
  params.set('late', 1);
  b.set('dir', '/b');
  expect([a.get('dir'), b.get('dir'), params.get('dir'), a.get('late')]).toEqual(['/srv', '/b', '/tmp', '1']);
});
