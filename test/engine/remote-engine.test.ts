import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { type AddressInfo, connect } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { beforeAll, describe, expect, test } from 'vitest';
import { findProgram } from '../../src/util/find-program.ts';
import { lab, mustRun, tempDir, tempLab, testEngine } from '../support/cli.ts';

type Variables = Record<string, string | undefined>;
const UNCONFIGURED = { LAB_ENGINE_DIR: undefined, DOCKER_HOST: undefined, DOCKER_CONTEXT: undefined };
let socket: string;

beforeAll(async () => {
  socket = (await testEngine()).url.replace('unix://', '');
});

const status = (env: Variables) => lab(['engine', 'status'], { env: { ...UNCONFIGURED, ...env } });

/** A whole run needs pooled requests, attached streams and file transfers to work. */
async function expectLabToRun(env: Variables): Promise<void> {
  const steps = '[{ copy: { from: note, to: /tmp/note } }, { run: grep far /tmp/note }]';
  const dir = tempLab({ 'lab.yaml': `machines: { box: {} }\ntests: { copy: { steps: ${steps} } }`, note: 'far' });
  const { status, stdout, stderr } = await lab(['up', dir], { env: { ...UNCONFIGURED, ...env } });
  expect(status, stdout + stderr).toBe(0);
}

describe('over TCP with TLS', () => {
  const certificates = tempDir();
  const read = (name: string): Buffer => readFileSync(join(certificates, name));
  let url: string;

  beforeAll(async () => {
    // One certificate stands for the authority, the server and the client.
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test';
    const script = `openssl ${request} -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem`;
    await mustRun('sh', ['-c', `${script} && cp cert.pem ca.pem`], { cwd: certificates });
    const keys = { ca: read('ca.pem'), cert: read('cert.pem'), key: read('key.pem') };
    const server = createServer({ ...keys, requestCert: true, allowHalfOpen: true }, (client) => {
      const engine = connect({ path: socket, allowHalfOpen: true }).on('error', () => client.destroy());
      client.on('error', () => engine.destroy());
      client.pipe(engine).pipe(client);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    url = `tcp://127.0.0.1:${(server.address() as AddressInfo).port}`;
    return () => void server.close();
  });

  test('runs a lab through DOCKER_HOST', async () => {
    await expectLabToRun({ DOCKER_HOST: url, DOCKER_TLS_VERIFY: '1', DOCKER_CERT_PATH: certificates });
  });

  test('refuses a server that it cannot verify', async () => {
    const untrusting = tempLab({ 'cert.pem': read('cert.pem'), 'key.pem': read('key.pem') });
    const result = await status({ DOCKER_HOST: url, DOCKER_TLS_VERIFY: '1', DOCKER_CERT_PATH: untrusting });
    expect(result).toMatchObject({ status: 3, stderr: expect.stringMatching(/self.signed certificate/) });
  });

  test('follows the current Docker context', async () => {
    const env = { ...UNCONFIGURED, DOCKER_CONFIG: tempDir() };
    const endpoint = `host=${url},ca=ca.pem,cert=cert.pem,key=key.pem`;
    await mustRun('docker', ['context', 'create', 'far', '--docker', endpoint], { env, cwd: certificates });
    await mustRun('docker', ['context', 'use', 'far'], { env });
    expect((await status(env)).stdout).toContain(`${url} (the Docker context "far")`);

    rmSync(join(env.DOCKER_CONFIG, 'contexts/meta', createHash('sha256').update('far').digest('hex')), {
      recursive: true,
    });
    expect(await status(env)).toMatchObject({ status: 3, stderr: expect.stringContaining('"far" does not exist') });
  });
});

describe('over SSH', () => {
  let env: Variables;

  beforeAll(async () => {
    const keys = tempDir();
    for (const name of ['host', 'user'])
      await mustRun('ssh-keygen', ['-t', 'ed25519', '-N', '', '-f', join(keys, name)]);
    mkdirSync('/run/sshd', { recursive: true });
    // sshd serves one connection on its standard input, so no port is opened.
    const sshd = `${findProgram('sshd')} -i -f /dev/null -h ${keys}/host -o StrictModes=no -o AuthorizedKeysFile=${keys}/user.pub`;
    const dir = tempLab({
      ssh: `#!/bin/sh\nexec ${findProgram('ssh')} -F "$(dirname "$0")/config" "$@"\n`,
      config: `ProxyCommand ${sshd}\nIdentityFile ${keys}/user\nBatchMode yes\nUserKnownHostsFile ${keys}/known\n`,
    });
    await mustRun('sh', ['-c', 'echo "trusted.invalid $(cat host.pub)" >known'], { cwd: keys });
    env = { PATH: `${dir}:${process.env.PATH}` };
  });

  test("runs a lab, with the user's own SSH configuration", async () => {
    await expectLabToRun({ ...env, DOCKER_HOST: `ssh://${userInfo().username}@trusted.invalid${socket}` });
  });

  test("shows ssh's own complaint", async () => {
    const result = await status({ ...env, DOCKER_HOST: `ssh://unknown.invalid${socket}` });
    expect(result).toMatchObject({ status: 3, stderr: expect.stringContaining('Host key verification failed') });
  });
});
