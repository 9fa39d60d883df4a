import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, openSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { systemPath } from '../../src/util/find-program.ts';
import { allFinished, poll } from '../../src/util/waiting.ts';
import { mustRun, uniqueName } from './cli.ts';

const REGISTRY = '192.0.2.1:5000';

export interface SwarmNode {
  name: string;
  url: string;
  docker(...args: string[]): Promise<string>;
  /** As a power cut: its link goes silent, and all its processes die. */
  kill(): Promise<void>;
}

export interface TestSwarm {
  /** The first is the manager. */
  nodes: SwarmNode[];
  /** Points `lab` at the manager and at a state pool, which asks for a password. */
  env: Record<string, string | undefined>;
  stop(): Promise<void>;
}

const run = (program: string, ...args: string[]): Promise<string> =>
  mustRun(program, args, { env: { PATH: systemPath() } });

/** Real engines and a registry, each in a network namespace of its own, on a bridge that has no way out. */
export async function startSwarm(names: readonly string[]): Promise<TestSwarm> {
  // Not under the run's temporary folder: the path of a socket must be short.
  const dir = mkdtempSync('/var/tmp/labrig-swarm-');
  const id = uniqueName('labrig');
  const undo: (() => Promise<unknown>)[] = [() => rm(dir, { recursive: true, force: true }), () => removeCgroups(id)];
  const stop = async (): Promise<void> => {
    for (const step of undo.splice(0).reverse()) await step();
  };

  async function addNamespace(netns: string): Promise<void> {
    await run('ip', 'netns', 'add', netns);
    undo.push(() => run('ip', 'netns', 'delete', netns));
    await run('ip', '-n', netns, 'link', 'set', 'lo', 'up');
  }

  function daemon(netns: string, log: string, argv: string[]): () => Promise<unknown> {
    const output = openSync(log, 'a');
    const child = spawn('setpriv', ['--pdeathsig', 'KILL', 'nsenter', `--net=/run/netns/${netns}`, ...argv], {
      env: { PATH: systemPath() },
      stdio: ['ignore', output, output],
    });
    const exited = once(child, 'exit');
    const kill = (): Promise<unknown> => {
      child.kill('SIGKILL');
      return exited;
    };
    undo.push(kill);
    return kill;
  }

  async function addNode(name: string, index: number): Promise<SwarmNode> {
    const [netns, home, port] = [`${id}-${name}`, join(dir, name), `port${index}`];
    mkdirSync(home);
    await addNamespace(netns);
    await run('ip', '-n', id, 'link', 'add', port, 'type', 'veth', 'peer', 'name', 'eth0', 'netns', netns);
    await run('ip', '-n', id, 'link', 'set', port, 'master', 'lan', 'up');
    await run('ip', '-n', netns, 'address', 'add', `192.0.2.${10 + index}/24`, 'dev', 'eth0');
    await run('ip', '-n', netns, 'link', 'set', 'eth0', 'up');
    const isolate = ['unshare', '--uts', '--pid', '--kill-child', '--mount-proc', '--propagation', 'slave'];
    const log = join(home, 'engine.log');
    const script = ['sh', join(import.meta.dirname, 'swarm-node.sh'), home, name, REGISTRY, id];
    const end = daemon(netns, log, [...isolate, ...script]);
    const url = `unix://${join(home, 'docker.sock')}`;
    const docker = (...args: string[]): Promise<string> => run('docker', '--host', url, ...args);
    await poll(async () => (readFileSync(log, 'utf8').includes('API listen on') ? true : undefined), {
      timeoutMs: 180_000,
      onTimeout: () => new Error(`dockerd did not start:\n${readFileSync(log)}`),
    });
    const kill = async (): Promise<void> => {
      await run('ip', '-n', id, 'link', 'set', port, 'nomaster');
      await end();
    };
    return { name, url, docker, kill };
  }

  try {
    await addNamespace(id);
    await run('ip', '-n', id, 'link', 'add', 'lan', 'up', 'type', 'bridge');
    await run('ip', '-n', id, 'address', 'add', '192.0.2.1/24', 'dev', 'lan');
    daemon(id, join(dir, 'registry.log'), ['docker-registry', 'serve', await configureRegistry(dir)]);
    const nodes = await allFinished(names.map(addNode));
    const [manager, ...workers] = nodes;
    if (!manager) throw new Error('a Swarm needs a node');
    // A node counts as down after three beats without a word.
    await manager.docker('swarm', 'init', '--advertise-addr', '192.0.2.10', '--dispatcher-heartbeat', '3s');
    const token = (await manager.docker('swarm', 'join-token', '--quiet', 'worker')).trim();
    await allFinished(workers.map((node) => node.docker('swarm', 'join', '--token', token, '192.0.2.10:2377')));
    const env = { DOCKER_HOST: manager.url, DOCKER_CONFIG: dir, LAB_STATE_POOL: REGISTRY, LAB_ENGINE_DIR: undefined };
    return { nodes, env, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Also logs `dir`, as a Docker config folder, in. Gives the registry's config file. */
async function configureRegistry(dir: string): Promise<string> {
  const password = uniqueName('secret');
  await mustRun('htpasswd', ['-Bci', '-C', '4', join(dir, 'htpasswd'), 'tester'], { input: password });
  const auths = { [REGISTRY]: { auth: Buffer.from(`tester:${password}`).toString('base64') } };
  writeFileSync(join(dir, 'config.json'), JSON.stringify({ auths }));
  const config = {
    version: '0.1',
    storage: { filesystem: { rootdirectory: join(dir, 'registry') } },
    http: { addr: REGISTRY },
    auth: { htpasswd: { realm: 'test', path: join(dir, 'htpasswd') } },
  };
  writeFileSync(join(dir, 'registry.yml'), JSON.stringify(config));
  return join(dir, 'registry.yml');
}

/** Engines that are killed leave the control groups of their containers. */
async function removeCgroups(parent: string): Promise<void> {
  const root = '/sys/fs/cgroup';
  const groups = ['.', ...readdirSync(root)].map((controller) => join(root, controller, parent));
  const areGone = async (): Promise<true | undefined> => {
    // A group is busy until the last of its processes has died.
    for (const group of groups) {
      if (existsSync(group)) await run('find', group, '-depth', '-type', 'd', '-delete').catch(() => {});
    }
    return groups.some((group) => existsSync(group)) ? undefined : true;
  };
  await poll(areGone, { timeoutMs: 60_000, onTimeout: () => new Error(`the control groups ${parent} stay busy`) });
}
