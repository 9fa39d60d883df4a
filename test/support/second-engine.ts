import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, openSync, readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { connectEngine } from '../../src/engine/connect.ts';
import { privateEnginePid, stopPrivateEngine } from '../../src/engine/private-engine.ts';
import type { Engine } from '../../src/engine/types.ts';
import { systemPath } from '../../src/util/find-program.ts';
import { poll } from '../../src/util/waiting.ts';
import { mustRun, testEngine, uniqueName } from './cli.ts';

export interface SecondEngine {
  dir: string;
  url: string;
  engine: Engine;
  /** Points `lab` and `docker` at it. */
  env: Record<string, string | undefined>;
  /** Runs the docker command against it, and gives standard output. */
  docker(...args: string[]): Promise<string>;
  /** Copies images from the tests' main engine, by tag. Far quicker than building them again. */
  copyImages(tags: string[]): Promise<void>;
  /** Stops it and deletes its data. */
  stop(): Promise<void>;
}

/** An empty private engine on the host's network, which a test may kill or prune. `diskSize` gives it a disk of its own. */
export async function startSecondEngine({ diskSize = '' } = {}): Promise<SecondEngine & { kill(): void }> {
  const dir = engineFolder();
  if (diskSize) await mustRun('mount', ['-t', 'tmpfs', '-o', `size=${diskSize},mode=700`, 'tmpfs', dir]);
  const engine = await connectEngine({ engineDir: dir });
  return {
    ...controls(dir, engine, { LAB_ENGINE_DIR: dir }),
    kill() {
      const pid = privateEnginePid(dir);
      if (pid === undefined) throw new Error('the second engine is not running');
      process.kill(pid, 'SIGKILL');
    },
    async stop() {
      engine.close();
      // Only a running engine can end the containers that a killed one left.
      (await connectEngine({ engineDir: dir })).close();
      await stopPrivateEngine(dir);
      if (diskSize) await mustRun('umount', ['--lazy', dir]);
      await rm(dir, { recursive: true, force: true });
    },
  };
}

/**
 * An empty engine with Docker's usual docker0 and firewall rules, as Swarm and other tools need. It lives in the network
 * namespace `netns`, which has no way out: enter it with `nsenter --net=/run/netns/<netns>`, or give it a veth.
 */
export async function startBridgedEngine(): Promise<SecondEngine & { netns: string }> {
  const dir = engineFolder();
  const netns = uniqueName('labrig');
  const url = `unix://${join(dir, 'docker.sock')}`;
  const env = { PATH: systemPath() };
  await mustRun('ip', ['netns', 'add', netns], { env });
  await mustRun('ip', ['-n', netns, 'link', 'set', 'lo', 'up'], { env });

  const log = openSync(join(dir, 'engine.log'), 'a');
  const isolate = ['nsenter', `--net=/run/netns/${netns}`, 'unshare', '--mount', '--propagation', 'slave'];
  const script = ['sh', join(import.meta.dirname, 'bridged-engine.sh'), dir];
  const child = spawn('setpriv', ['--pdeathsig', 'TERM', ...isolate, ...script], { env, stdio: ['ignore', log, log] });
  const exited = once(child, 'exit');
  const failure = (): Error => new Error(`dockerd did not start:\n${readFileSync(join(dir, 'engine.log'))}`);
  const stop = async (): Promise<void> => {
    child.kill();
    await exited;
    await mustRun('ip', ['netns', 'delete', netns], { env });
    await rm(dir, { recursive: true, force: true });
  };
  const connect = async (): Promise<Engine | undefined> => {
    if (child.exitCode !== null) throw failure();
    return connectEngine({ env: { DOCKER_HOST: url } }).catch(() => undefined);
  };
  const engine = await poll(connect, { timeoutMs: 120_000, onTimeout: failure }).catch(async (error: unknown) => {
    await stop();
    throw error;
  });
  return { ...controls(dir, engine, { LAB_ENGINE_DIR: undefined }), netns, stop };
}

/** Not under the run's temporary folder: the path of a socket must be short. */
function engineFolder(): string {
  return mkdtempSync('/var/tmp/labrig-engine-');
}

function controls(dir: string, engine: Engine, variables: SecondEngine['env']): Omit<SecondEngine, 'stop'> {
  const env = { ...variables, DOCKER_HOST: engine.url };
  return {
    dir,
    url: engine.url,
    engine,
    env,
    docker: (...args) => mustRun('docker', args, { env }),
    async copyImages(tags) {
      const script = 'from=$1; shift; docker --host "$from" save "$@" | docker load';
      await mustRun('sh', ['-c', script, 'sh', (await testEngine()).url, ...tags], { env });
    },
  };
}
