import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { within } from '../../src/util/waiting.ts';
import { mustRun, tempDir, tempLab, uniqueName } from './cli.ts';

export interface TestRegistry {
  /** `127.0.0.1:<port>`: the first part of an image's name. Engines take loopback registries without TLS. */
  host: string;
  /** Empty for an open registry. */
  user: string;
  password: string;
  /** Makes `lab` and `docker` logged in. */
  env: { DOCKER_CONFIG: string };
  stop(): Promise<void>;
}

/** Debian's docker-registry on a free port of loopback. */
export async function startRegistry({ auth = false }: { auth?: boolean } = {}): Promise<TestRegistry> {
  const dir = tempDir();
  const [user, password] = auth ? ['tester', uniqueName('pass:wörd')] : ['', ''];
  if (auth) await mustRun('htpasswd', ['-Bci', join(dir, 'htpasswd'), user], { input: password });
  const config = {
    version: '0.1',
    log: { level: 'info', accesslog: { disabled: true } },
    storage: { filesystem: { rootdirectory: join(dir, 'data') }, delete: { enabled: true } },
    http: { addr: '127.0.0.1:0' },
    ...(auth && { auth: { htpasswd: { realm: 'test', path: join(dir, 'htpasswd') } } }),
  };
  writeFileSync(join(dir, 'config.yml'), JSON.stringify(config));

  const argv = ['--pdeathsig', 'KILL', 'docker-registry', 'serve', join(dir, 'config.yml')];
  const child = spawn('setpriv', argv, { stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(child, 'close');
  let log = '';
  const listening = new Promise<string>((resolve, reject) => {
    child.stderr.on('data', (chunk) => {
      log = (log + chunk).slice(-4000);
      const address = /listening on (127\.0\.0\.1:\d+)\D/.exec(log)?.[1];
      if (address) resolve(address);
    });
    exited.then(() => reject(new Error(`docker-registry ended:\n${log}`)), reject);
  });
  const host = await within(listening, { timeoutMs: 60_000, onTimeout: () => new Error(`no registry:\n${log}`) });

  const auths = auth ? { [host]: { auth: Buffer.from(`${user}:${password}`).toString('base64') } } : {};
  return {
    host,
    user,
    password,
    env: { DOCKER_CONFIG: tempLab({ 'config.json': JSON.stringify({ auths }) }) },
    async stop() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
