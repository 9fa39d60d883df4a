import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { printingImageStore } from '../../scripts/image-store.ts';
import { connectEngine } from '../../src/engine/connect.ts';
import type { Engine } from '../../src/engine/types.ts';
import { BASE_TAG } from '../../src/images/base-tag.ts';
import type { BundledImage } from '../../src/images/types.ts';
import { systemPath } from '../../src/util/find-program.ts';
import { allFinished, poll } from '../../src/util/waiting.ts';
import { mustRun, testEngine } from '../support/cli.ts';
import { isAlive } from '../support/processes.ts';

export type EngineKind =
  'podman' | 'podman-rootless' | 'docker' | 'docker-containerd' | 'docker-rootless' | 'docker-userns';

export interface HostEngine {
  url: string;
  engine: Engine;
  /** Its files are in `data` there. */
  dir: string;
  /** Points `lab` and `docker` at it. */
  env: Record<string, string | undefined>;
  /** The command lines of all that runs on its host, itself included. */
  processes(): string[];
  /** Stops it with all that it started, and deletes its data. */
  stop(): Promise<void>;
}

const SCRIPTS = join(import.meta.dirname, 'scripts');

/** The folder of a Debian 13 root file system with both engines. The first call on a machine builds it. */
export async function hostRoot(): Promise<string> {
  return (await mustRun(join(SCRIPTS, 'make-root'), [], { env: { PATH: systemPath() } })).trim();
}

/** The tags of the base and of these images, which are then in the tests' main engine. */
export async function bundledTags(names: readonly BundledImage[]): Promise<string[]> {
  const store = printingImageStore(await testEngine());
  await allFinished([store.base(), ...names.map((name) => store.bundled(name))]);
  return [BASE_TAG, ...store.usedTags()];
}

/** One of Debian 13's engines, at native speed. It gets `images` from the main engine, which is quicker than building. */
export async function startHostEngine(kind: EngineKind, images: readonly BundledImage[]): Promise<HostEngine> {
  const [tags] = await Promise.all([bundledTags(images), hostRoot()]);
  // Not under the run's temporary folder: the path of a socket must be short.
  const dir = mkdtempSync('/var/tmp/labrig-host-');
  const url = `unix://${dir}/share/engine.sock`;
  const env = { DOCKER_HOST: url, LAB_ENGINE_DIR: undefined, LAB_PULL: 'never' };
  const log = openSync(join(dir, 'engine.log'), 'a');
  const child = spawn('setpriv', ['--pdeathsig', 'KILL', join(SCRIPTS, 'run-engine'), kind, dir], {
    env: { ...process.env, PATH: systemPath() },
    stdio: ['ignore', log, log],
  });
  const exited = once(child, 'exit');
  const failure = (what: string) => () => new Error(`${kind} ${what}:\n${readFileSync(join(dir, 'engine.log'))}`);

  const members = (): string[] => processesUnder(child.pid ?? 0);
  const stop = async (): Promise<void> => {
    const pids = members();
    // Its process namespace ends with it.
    child.kill('SIGKILL');
    await exited;
    await poll(async () => !pids.some(isAlive) || undefined, { timeoutMs: 60_000, onTimeout: failure('lives on') });
    await rm(dir, { recursive: true, force: true });
  };
  const connect = async (): Promise<Engine | undefined> => {
    if (child.exitCode !== null) throw failure('ended')();
    return connectEngine({ env }).catch(() => undefined);
  };
  try {
    const engine = await poll(connect, { timeoutMs: 120_000, onTimeout: failure('does not answer') });
    const script = 'from=$1; shift; docker --host "$from" save "$@" | docker load';
    await mustRun('sh', ['-c', script, 'sh', (await testEngine()).url, ...tags], { env });
    const processes = (): string[] => members().flatMap((pid) => readProc(pid, 'cmdline').replaceAll('\0', ' ') || []);
    return { url, engine, dir, env, processes, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** In a process namespace no orphan gets away, so these are all the processes in it. */
function processesUnder(ancestor: number): string[] {
  const pids = readdirSync('/proc').filter((name) => /^\d+$/.test(name));
  const parents = new Map(pids.map((pid) => [pid, /^PPid:\s*(\d+)/m.exec(readProc(pid, 'status'))?.[1]]));
  const isUnder = (pid: string | undefined): boolean =>
    pid !== undefined && (pid === String(ancestor) || isUnder(parents.get(pid)));
  return pids.filter(isUnder);
}

function readProc(pid: string, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}
