import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { SetupError } from '../util/errors.ts';
import { dockerConfigDir, type Environment, readDockerConfig, readJsonFile } from './docker-config.ts';

export interface TlsSettings {
  verify: boolean;
  ca?: Buffer;
  cert?: Buffer;
  key?: Buffer;
}

export type Address =
  | { kind: 'socket'; path: string }
  | { kind: 'tcp'; host: string; port: number; tls?: TlsSettings }
  | { kind: 'ssh'; host: string; user?: string; port?: string; socket?: string };

export interface Endpoint {
  url: string;
  address: Address;
  /** What led to it, fit to show: `DOCKER_HOST`, `the Docker context "remote"`… */
  origin: string;
}

export function socketEndpoint(path: string, origin: string): Endpoint {
  return { url: `unix://${path}`, address: { kind: 'socket', path }, origin };
}

export function parseEndpoint(url: string, origin: string, tls?: TlsSettings): Endpoint {
  const invalid = (): SetupError =>
    new SetupError(`${origin} is not the address of a Docker engine: ${url.replace(/:[^:/@]*@/, ':***@')}`, {
      remedy: 'Use unix:///path/to/docker.sock, tcp://host:port or ssh://user@host.',
    });
  const [, path] = /^(?:unix|npipe):\/\/(.+)$/.exec(url) ?? [];
  if (path) return { url, origin, address: { kind: 'socket', path } };

  const full = url.includes('://') ? url : `tcp://${url}`;
  if (!URL.canParse(full)) throw invalid();
  const parsed = new URL(full);
  const host = parsed.hostname.replace(/^\[|\]$/g, '');
  if (!host || parsed.password) throw invalid();
  if (parsed.protocol === 'tcp:') {
    return { url, origin, address: { kind: 'tcp', host, port: Number(parsed.port || (tls ? 2376 : 2375)), tls } };
  }
  if (parsed.protocol !== 'ssh:') throw invalid();
  const user = decodeURIComponent(parsed.username) || undefined;
  const socket = parsed.pathname.length > 1 ? decodeURIComponent(parsed.pathname) : undefined;
  return { url, origin, address: { kind: 'ssh', host, user, port: parsed.port || undefined, socket } };
}

/** The engine that the user chose, by the rules of the docker command. */
export function configuredEndpoint(env: Environment): Endpoint | undefined {
  if (env.DOCKER_HOST) {
    const verify = Boolean(env.DOCKER_TLS_VERIFY);
    const tls = verify || env.DOCKER_TLS ? readTls(env.DOCKER_CERT_PATH || dockerConfigDir(env), verify) : undefined;
    return parseEndpoint(env.DOCKER_HOST, 'DOCKER_HOST', tls);
  }
  const context = env.DOCKER_CONTEXT || readDockerConfig(env).currentContext;
  return context && context !== 'default' ? contextEndpoint(context, env) : undefined;
}

/** Where Docker, rootless Docker, Docker Desktop, Colima and Rancher Desktop listen, and after them Podman. */
export function usualEndpoints(env: Environment): Endpoint[] {
  if (process.platform === 'win32') return [parseEndpoint('npipe:////./pipe/docker_engine', 'the usual pipe')];
  const ownRun = env.XDG_RUNTIME_DIR ? [env.XDG_RUNTIME_DIR] : [];
  const folders = ['.docker/run', '.docker/desktop', '.colima/default', '.rd'].map((dir) => join(homedir(), dir));
  return [
    ...['/var/run', ...ownRun, ...folders].map((dir) => join(dir, 'docker.sock')),
    ...[...ownRun, '/run'].map((dir) => join(dir, 'podman/podman.sock')),
  ]
    .filter((path) => existsSync(path))
    .map((path) => socketEndpoint(path, 'a usual socket'));
}

function contextEndpoint(name: string, env: Environment): Endpoint {
  const origin = `the Docker context "${name}"`;
  const contexts = join(dockerConfigDir(env), 'contexts');
  const id = createHash('sha256').update(name).digest('hex');
  const meta = readJsonFile<{ Endpoints?: { docker?: { Host?: string; SkipTLSVerify?: boolean } } }>(
    join(contexts, 'meta', id, 'meta.json'),
  );
  const docker = meta?.Endpoints?.docker;
  if (!docker?.Host) {
    throw new SetupError(`${origin} does not exist`, { remedy: 'Choose another with `docker context use`.' });
  }
  const tlsDir = join(contexts, 'tls', id, 'docker');
  const tls = existsSync(tlsDir) || docker.SkipTLSVerify ? readTls(tlsDir, !docker.SkipTLSVerify) : undefined;
  return parseEndpoint(docker.Host, origin, tls);
}

function readTls(dir: string, verify: boolean): TlsSettings {
  const read = (name: string): Buffer | undefined =>
    existsSync(join(dir, name)) ? readFileSync(join(dir, name)) : undefined;
  return { verify, ca: read('ca.pem'), cert: read('cert.pem'), key: read('key.pem') };
}
