import { expect, test } from 'vitest';
import { hostEntryName, judgeKey, knownKeys } from '../../../src/testkit/hosts/known-hosts.ts';

const base64 = (key: string): string => Buffer.from(key).toString('base64');
const FILE = `
# old.test ssh-ed25519 ${base64('commented')}
a.test,[b.test]:2222 ssh-ed25519 ${base64('one')} a comment
*.lab.test,!dmz.lab.test ssh-ed25519 ${base64('two')}\r
@revoked * ssh-ed25519 ${base64('stolen')}
a.test ssh-ed25519 ${base64('stolen')}
@cert-authority * ssh-ed25519 ${base64('authority')}
`;

test.each([
  ['A.test', 22, 'one', 'trusted'],
  ['b.test', 2222, 'one', 'trusted'],
  ['b.test', 22, 'one', 'unknown'],
  ['aatest', 22, 'one', 'unknown'],
  ['a.test', 22, 'two', 'changed'],
  ['x.lab.test', 22, 'two', 'trusted'],
  ['dmz.lab.test', 22, 'two', 'unknown'],
  ['a.test', 22, 'stolen', 'revoked'],
  ['old.test', 22, 'commented', 'unknown'],
  ['c.test', 22, 'authority', 'unknown'],
])('%s:%i with the key "%s" is %s', (host, port, key, verdict) => {
  expect(judgeKey(knownKeys(FILE, hostEntryName(host, port)), Buffer.from(key))).toBe(verdict);
});
