import { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { diskFinding, inotifyFinding, kvmFinding, neighbourFinding, tunFinding } from '../../src/doctor/findings.ts';
import { credentialsFor } from '../../src/engine/credentials.ts';
import { demultiplex } from '../../src/engine/demux.ts';
import { configuredEndpoint } from '../../src/engine/endpoint.ts';
import { isReference, registryOf, splitReference } from '../../src/engine/reference.ts';
import { debianMirror } from '../../src/images/base.ts';
import { tempLab } from '../support/cli.ts';

test('output is split right however the connection cuts it', async () => {
  const frames = fc.array(fc.record({ stream: fc.constantFrom(1, 2), text: fc.string({ unit: 'grapheme' }) }));
  const property = fc.asyncProperty(frames, fc.integer({ min: 1, max: 40 }), async (sent, size) => {
    const wire = Buffer.concat(
      sent.flatMap(({ stream, text }) => {
        const header = Buffer.from([stream, 0, 0, 0, 0, 0, 0, 0]);
        header.writeUInt32BE(Buffer.byteLength(text), 4);
        return [header, Buffer.from(text)];
      }),
    );
    const connection = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
    const { io, errorText } = demultiplex(connection);
    for (let at = 0; at < wire.length; at += size) connection.push(wire.subarray(at, at + size));
    connection.push(null);
    const textOf = (wanted: number): string => sent.map(({ stream, text }) => (stream === wanted ? text : '')).join('');
    expect((await buffer(io)).toString()).toBe(textOf(1));
    expect(errorText()).toBe(textOf(2));
  });
  await fc.assert(property);
});

describe('DOCKER_HOST', () => {
  test.each([
    ['unix:///a b/docker.sock', { kind: 'socket', path: '/a b/docker.sock' }],
    ['tcp://docker.invalid', { kind: 'tcp', host: 'docker.invalid', port: 2375 }],
    ['[::1]:99', { kind: 'tcp', host: '::1', port: 99 }],
    ['ssh://me@far.invalid:2222', { kind: 'ssh', host: 'far.invalid', user: 'me', port: '2222' }],
  ])('%s', (DOCKER_HOST, address) => {
    expect(configuredEndpoint({ DOCKER_HOST })?.address).toEqual(address);
  });

  test.each(['fd://', '/var/run/docker.sock', 'tcp://a:b', 'ssh://me:secret@far.invalid'])('refuses %s', (url) => {
    expect(() => configuredEndpoint({ DOCKER_HOST: url })).toThrow(/^(?!.*secret)DOCKER_HOST is not the address/);
  });
});

test.each([
  ['redis', 'docker.io', 'redis', 'latest'],
  ['team/app:1.2', 'docker.io', 'team/app', '1.2'],
  ['localhost:5000/app', 'localhost:5000', 'localhost:5000/app', 'latest'],
  ['r.example.com/a/b:1@sha256:ab', 'r.example.com', 'r.example.com/a/b', 'sha256:ab'],
])('the parts of %s', (ref, registry, repository, tag) => {
  expect(isReference(ref)).toBe(true);
  expect([registryOf(ref), splitReference(ref)]).toEqual([registry, { repository, tag }]);
});

test.each(['', 'a b', 'a?force=1', '../containers/x', 'a/../b', 'a#b'])('%j names no image', (ref) => {
  expect(isReference(ref)).toBe(false);
});

describe('credentials', () => {
  const withConfig = (config: string) => ({ DOCKER_CONFIG: tempLab({ 'config.json': config }) });

  test('go only to the registry that they are for', async () => {
    const env = withConfig(JSON.stringify({ auths: { 'https://index.docker.io/v1/': { auth: btoa('me:a:b') } } }));
    expect(await credentialsFor('team/app', env)).toMatchObject({ username: 'me', password: 'a:b' });
    expect(await credentialsFor('r.example.com/app', env)).toEqual({ serveraddress: 'r.example.com' });
  });

  test('a broken configuration is named, and not quoted', async () => {
    await expect(credentialsFor('app', withConfig('{secret'))).rejects.toThrow(/config.json: it is not valid JSON$/);
    await expect(credentialsFor('app', withConfig('{"credsStore":"gone"}'))).rejects.toThrow('-gone is not installed');
  });
});

test('the base takes a Debian mirror, and none with a password', () => {
  const targets = ['Debian-Security http://s.invalid/', 'Debian http://me:pw@a.invalid/', 'Debian http://b.invalid/'];
  expect(debianMirror(targets.join('\n'))).toBe('http://b.invalid/');
  expect(debianMirror('Ubuntu http://u.invalid/')).toBeUndefined();
});

test("the doctor's verdicts", () => {
  const absent = { usable: false, problem: 'absent' } as const;
  const verdicts = [
    [[1, 5, 50].map((gibibytes) => diskFinding(gibibytes * 2 ** 30)), ['fail', 'warn', 'ok']],
    [
      [kvmFinding(absent, false), kvmFinding(absent, true), tunFinding(absent)],
      ['warn', 'fail', 'fail'],
    ],
    [
      [inotifyFinding(8), inotifyFinding(128), neighbourFinding(1024), neighbourFinding(16384)],
      ['warn', 'ok', 'warn', 'ok'],
    ],
  ] as const;
  for (const [findings, statuses] of verdicts) expect(findings.map(({ status }) => status)).toEqual(statuses);
});
