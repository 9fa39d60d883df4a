import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { messageOf, SetupError } from '../util/errors.ts';
import { findProgram, systemPath } from '../util/find-program.ts';
import { packagePath } from '../util/package-root.ts';
import { poll } from '../util/waiting.ts';
import { openEngine } from './open.ts';
import { privateEndpoint } from './private-endpoint.ts';
import type { Engine } from './types.ts';

const START_TIMEOUT_MS = 120_000;
const STOP_TIMEOUT_MS = 60_000;
/** What flock exits with when another process holds the lock. */
const LOCK_HELD = 75;
const MAX_SOCKET_PATH_BYTES = 107;

/** Why this process cannot start a private engine, if it cannot. */
export function privateEngineObstacle(): string | undefined {
  if (process.platform !== 'linux') return 'a private engine needs Linux';
  const missing = ['dockerd', 'flock', 'unshare'].find((program) => !findProgram(program));
  if (missing) return `a private engine needs ${missing}, which is not installed`;
  return process.getuid?.() === 0 ? undefined : 'only root can start a private engine';
}

/** Any number of processes may call this at once: one starts the engine, and all get it. */
export async function startPrivateEngine(dir: string, signal?: AbortSignal): Promise<Engine> {
  const log = join(dir, 'engine.log');
  prepareFolder(dir);
  const logStart = existsSync(log) ? statSync(log).size : 0;
  const failure = (what: string): SetupError => {
    const lines = readFileSync(log).subarray(logStart).toString().trim().split('\n').slice(-8);
    return new SetupError([`the private engine ${what}`, ...lines].join('\n  '), { remedy: `Its log is ${log}` });
  };

  let launcher = launch(dir, log);
  return poll(
    async () => {
      const engine = await openEngine(privateEndpoint(dir)).catch(() => undefined);
      if (engine) return engine;
      // The holder of the lock may be starting, but also on its way out.
      if (launcher.exitCode === LOCK_HELD) launcher = launch(dir, log);
      else if (launcher.exitCode !== null || launcher.signalCode !== null) throw failure('did not start');
      return undefined;
    },
    { timeoutMs: START_TIMEOUT_MS, onTimeout: () => failure('does not answer'), signal },
  );
}

/** False if it was not running. Its images and states stay in the folder. */
export async function stopPrivateEngine(dir: string, signal?: AbortSignal): Promise<boolean> {
  const pid = privateEnginePid(dir);
  if (pid !== undefined) {
    process.kill(pid, 'SIGTERM');
    await poll(async () => (runsEngine(pid, dir) ? undefined : true), {
      timeoutMs: STOP_TIMEOUT_MS,
      onTimeout: () => new SetupError(`the private engine (process ${pid}) does not stop`),
      signal,
    });
  }
  if (readIfThere('/proc/self/net/dev').includes(`${bridgeName(dir)}:`)) {
    await promisify(execFile)('ip', ['link', 'delete', bridgeName(dir)], { env: { PATH: systemPath() } });
  }
  return pid !== undefined;
}

export function privateEnginePid(dir: string): number | undefined {
  const pid = Number(readIfThere(join(dir, 'docker.pid')));
  return pid > 0 && runsEngine(pid, dir) ? pid : undefined;
}

/** A pid file can outlive its process, and the number can go to another. */
function runsEngine(pid: number, dir: string): boolean {
  return readIfThere(`/proc/${pid}/cmdline`).split('\0').includes(join(dir, 'docker.pid'));
}

function readIfThere(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}

function prepareFolder(dir: string): void {
  if (Buffer.byteLength(join(dir, 'docker.sock')) > MAX_SOCKET_PATH_BYTES) {
    throw new SetupError(`the path ${dir} is too long to hold the engine's socket`, {
      remedy: 'Choose a shorter one with --engine-dir.',
    });
  }
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw new SetupError(`cannot make the private engine's folder: ${messageOf(error)}`);
  }
}

function bridgeName(dir: string): string {
  return `labrig-${createHash('sha256').update(dir).digest('hex').slice(0, 8)}`;
}

function launch(dir: string, log: string): ChildProcess {
  const output = openSync(log, 'a');
  // flock holds the lock for as long as the engine lives, and --close keeps containers from inheriting it.
  const lock = ['--nonblock', '--close', '--conflict-exit-code', String(LOCK_HELD), join(dir, 'lock')];
  const isolate = ['unshare', '--mount', '--propagation', 'slave'];
  const script = ['sh', packagePath('images', 'engine', 'launch.sh'), dir, bridgeName(dir)];
  // The engine outlives this process, so it is not handed the secrets and Docker settings of this one's environment.
  const proxies = Object.entries(process.env).filter(([name]) => /^(https?|no)_proxy$/i.test(name));
  const child = spawn('flock', [...lock, ...isolate, ...script], {
    cwd: '/',
    env: { ...Object.fromEntries(proxies), PATH: systemPath() },
    detached: true,
    stdio: ['ignore', output, output],
  });
  closeSync(output);
  // A failure to spawn shows as an exit code.
  child.on('error', () => {}).unref();
  return child;
}
