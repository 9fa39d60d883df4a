import { resolve } from 'node:path';
import { codeOf, messageOf, SetupError } from '../util/errors.ts';
import { findProgram } from '../util/find-program.ts';
import { isAtLeast } from './api-version.ts';
import { EngineError } from './client.ts';
import type { Environment } from './docker-config.ts';
import { configuredEndpoint, type Endpoint, usualEndpoints } from './endpoint.ts';
import { openEngine } from './open.ts';
import { DEFAULT_ENGINE_DIR, privateEndpoint } from './private-endpoint.ts';
import type { Engine } from './types.ts';

const OLDEST_API = '1.41';

export interface ConnectOptions {
  /** Use the private engine in this folder, whatever else is configured. */
  engineDir?: string | undefined;
  /** Whether to start the private engine if nothing answers. Default: true. */
  autoStart?: boolean;
  onNotice?: (text: string) => void;
  signal?: AbortSignal | undefined;
  env?: Environment;
}

/** Finds the engine to use. If none answers and none is started, the error has the code `ERR_LAB_ENGINE_DOWN`. */
export async function connectEngine(options: ConnectOptions = {}): Promise<Engine> {
  const { engineDir, autoStart = true, onNotice, signal, env = process.env } = options;
  const dir = resolve(engineDir ?? DEFAULT_ENGINE_DIR);
  const own = privateEndpoint(dir);
  const configured = engineDir ? own : configuredEndpoint(env);
  const candidates = configured ? [configured] : [...usualEndpoints(env), own];

  const failures: Failure[] = [];
  for (const endpoint of candidates) {
    const engine = await openEngine(endpoint, env).catch((error: unknown) => void failures.push({ endpoint, error }));
    if (engine) return supported(engine);
  }
  // Running a lab on another engine than the one that the user named would be a surprise.
  if (configured && configured.url !== own.url) {
    throw unreachable(failures, `Start that engine, or change ${configured.origin}.`);
  }

  const { privateEngineObstacle, startPrivateEngine } = await import('./private-engine.ts');
  const obstacle = privateEngineObstacle();
  if (obstacle) throw unreachable(failures, `${howToGetAnEngine()}, or set DOCKER_HOST (${obstacle}).`);
  if (!autoStart) throw unreachable(failures, 'Start one with: lab engine start');
  onNotice?.(`Starting a private Docker engine in ${dir}; \`lab engine stop\` stops it`);
  return supported(await startPrivateEngine(dir, signal));
}

function howToGetAnEngine(): string {
  if (process.platform !== 'linux' || !findProgram('podman')) return 'Install and start Docker';
  return `Start Podman's socket with \`systemctl ${process.getuid?.() === 0 ? '' : '--user '}start podman.socket\``;
}

interface Failure {
  endpoint: Endpoint;
  error: unknown;
}

const REASONS: Record<string, string> = {
  ENOENT: 'not running',
  ECONNREFUSED: 'nothing listens there',
  EACCES: 'permission denied',
};

function unreachable(failures: Failure[], remedy: string): EngineError {
  const lines = failures.map(
    ({ endpoint, error }) =>
      `${endpoint.url} (${endpoint.origin}): ${REASONS[codeOf(error) ?? ''] ?? messageOf(error)}`,
  );
  const denied = failures.some(({ error }) => codeOf(error) === 'EACCES');
  return new EngineError(['no Docker engine answers', ...lines].join('\n  '), {
    remedy: denied ? 'Run as a user who may open that socket: root, or a member of the group "docker".' : remedy,
  });
}

function supported(engine: Engine): Engine {
  if (isAtLeast(engine.apiVersion, OLDEST_API)) return engine;
  engine.close();
  throw new SetupError(`the Docker engine at ${engine.url} is too old: its API is ${engine.apiVersion}`, {
    remedy: `Use Docker 20.10 (API ${OLDEST_API}) or later.`,
  });
}
