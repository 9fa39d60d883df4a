import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import type { SshSpec } from '../../src/testkit/hosts/ssh-login.ts';
import { findProgram } from '../../src/util/find-program.ts';
import { mustRun, spawnProgram, tempDir } from './cli.ts';

export interface TestSshd {
  /** Leads to the server through a relay that can be cut. */
  spec: Required<SshSpec>;
  /** The stream's declaration. */
  json: string;
  /** A PATH whose `ssh` reads `clientConfig` in place of this user's own files. */
  clientPath: string;
  clientConfig: string;
  /** How many it has taken so far. */
  connections(): number;
  /** What streams have left in its sessions' temporary folder. */
  leftovers(): string[];
  /** Drops every connection, and turns new ones away until `mend`. */
  cut(): void;
  mend(): void;
  /** Drops connections each time that so many more bytes have passed. */
  cutEvery(bytes: number, times: number): void;
  stop(): Promise<void>;
}

export async function makeKey(file: string, type = 'ed25519', passphrase = ''): Promise<string> {
  await mustRun('ssh-keygen', ['-q', '-t', type, '-N', passphrase, '-C', '', '-f', file]);
  return readFileSync(`${file}.pub`, 'utf8').trim();
}

/** A port on loopback that was free a moment ago. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** A real OpenSSH server on loopback, with keys of its own, that lets the current user in. */
export async function startSshd(): Promise<TestSshd> {
  const home = tempDir();
  const path = (name: string): string => join(home, name);
  // The client prefers ed25519, but knows only the other key, as happens with an old known_hosts file.
  const [hostKey] = await Promise.all([makeKey(path('host1'), 'ecdsa'), makeKey(path('host2')), makeKey(path('key'))]);
  mkdirSync(path('tmp'));
  // As root, sshd wants the folder that its service would make.
  if (userInfo().uid === 0) mkdirSync('/run/sshd', { recursive: true });
  const serverPort = await freePort();
  const config = [
    `ListenAddress 127.0.0.1:${serverPort}`,
    `HostKey ${path('host1')}`,
    `HostKey ${path('host2')}`,
    `AuthorizedKeysFile ${path('key.pub')}`,
    `SetEnv HOME=${home} TMPDIR=${path('tmp')} PATH=${process.env.PATH}`,
    ...['PidFile none', 'StrictModes no', 'UsePAM no', 'PasswordAuthentication no', 'PermitOpen 127.0.0.1:*'],
    'MaxSessions 1',
  ];
  writeFileSync(path('config'), config.join('\n'));
  const sshd = spawnProgram('/usr/sbin/sshd', ['-D', '-e', '-f', path('config')]);
  await sshd.waitFor('Server listening');

  const sockets = new Set<Socket>();
  let isCut = false;
  let budget = 0;
  let cutsLeft = 0;
  let passed = 0;
  let connections = 0;
  const dropAll = (): void => {
    passed = 0;
    for (const socket of sockets) socket.destroy();
  };
  const relay = createServer({ noDelay: true }, (client) => {
    if (isCut) return void client.destroy();
    connections++;
    const server = connect({ port: serverPort, host: '127.0.0.1', noDelay: true });
    for (const [from, to] of [[client, server] as const, [server, client] as const]) {
      sockets.add(from);
      from.pipe(to);
      from.on('data', ({ length }) => {
        passed += length;
        if (passed > budget && cutsLeft-- > 0) dropAll();
      });
      from.on('error', () => to.destroy()).on('close', () => sockets.delete(from));
    }
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  const { port } = relay.address() as AddressInfo;
  writeFileSync(path('known_hosts'), `[127.0.0.1]:${port} ${hostKey}\n`);

  // ssh finds the home folder in the user database, so only -F keeps it out of there.
  mkdirSync(path('bin'));
  const apart = `Host *\nIdentityFile ${path('no-key')}\nUserKnownHostsFile ${path('no-hosts')}\n`;
  writeFileSync(path('ssh_config'), `Include ${path('client-config')}\n${apart}`);
  writeFileSync(path('bin/ssh'), `#!/bin/sh\nexec ${findProgram('ssh')} -F ${path('ssh_config')} "$@"\n`, {
    mode: 0o755,
  });

  const user = userInfo().username;
  const [keyFile, knownHostsFile] = [path('key'), path('known_hosts')];
  return {
    spec: { kind: 'ssh', user, host: '127.0.0.1', port, keyFile, knownHostsFile },
    json: JSON.stringify({ ssh: `ssh://${user}@127.0.0.1:${port}`, key: keyFile, 'known-hosts': knownHostsFile }),
    clientPath: `${path('bin')}:${process.env.PATH}`,
    clientConfig: path('client-config'),
    connections: () => connections,
    leftovers: () => readdirSync(path('tmp')).filter((name) => name.startsWith('labrig')),
    cut() {
      isCut = true;
      dropAll();
    },
    mend() {
      isCut = false;
    },
    cutEvery(bytes, times) {
      cutsLeft = times;
      budget = bytes;
      passed = 0;
    },
    async stop() {
      dropAll();
      relay.close();
      sshd.child.kill();
      await once(sshd.child, 'exit');
    },
  };
}
