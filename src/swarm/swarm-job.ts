import { randomBytes } from 'node:crypto';
import type { Labels } from '../engine/labels.ts';
import { LABEL } from '../engine/labels.ts';
import type { SwarmNode, SwarmTask } from '../engine/swarm-types.ts';
import type { Engine } from '../engine/types.ts';
import type { Emit } from '../model/events.ts';
import { messageOf, SetupError } from '../util/errors.ts';
import { poll } from '../util/waiting.ts';
import { WORKER_SECRET_FILE } from './protocol.ts';
import { startRelay } from './relay.ts';
import type { ShardDispatcher } from './shard-dispatcher.ts';
import { assessTaskSupply, RESTARTS } from './task-supply.ts';
import { workerProgram } from './worker-image.ts';

const REVIEW_INTERVAL_MS = 1000;
/** Long enough for a node to pull the worker image over a slow line. */
const UNASSIGNED_TIMEOUT_MS = 1_800_000;
const STOP_TIMEOUT_MS = 90_000;
const NODE_NEEDS =
  "Every node must be able to pull from the state pool and to reach the manager's TCP ports 7950 to 7999, and must " +
  'have its engine at /var/run/docker.sock.';

// `{{.Task.Slot}}` cannot name the shard: a job counts its slots from 0, for which the template gives a node's id.
const WORKER_ENV = { LABRIG_TASK: '{{.Task.ID}}', LABRIG_NODE_ID: '{{.Node.ID}}', LABRIG_NODE: '{{.Node.Hostname}}' };

export interface SwarmJobOptions {
  engine: Engine;
  lab: string;
  managerAddress: string;
  /** The worker image, on the manager and in the pool. */
  image: { local: string; pooled: string };
  dispatcher: ShardDispatcher;
  emit: Emit;
  signal: AbortSignal;
}

/** All that one run has in the Swarm: the relay, a secret, and the jobs whose tasks are the workers. */
export class SwarmJob {
  readonly #options: SwarmJobOptions;
  readonly #name: string;
  readonly #labels: Labels;
  readonly #label: string;
  readonly #avoided = new Set<string>();
  #jobs = 0;

  constructor(options: SwarmJobOptions) {
    const id = randomBytes(6).toString('hex');
    this.#options = options;
    this.#name = `labrig-${id}`;
    this.#labels = { [LABEL.lab]: options.lab, [LABEL.run]: id, [LABEL.part]: 'helper' };
    this.#label = `${LABEL.run}=${id}`;
  }

  /** Returns once the dispatcher has finished, and all is removed. */
  async run(): Promise<void> {
    const { engine, image, managerAddress: host, dispatcher, emit, signal } = this.#options;
    const [labels, label] = [this.#labels, this.#label];
    const warn = (error: unknown): void => {
      const text = `what carries the label ${label} may be left in the Swarm: ${messageOf(error)}`;
      const remedy = '`docker service ls`, `docker secret ls` and, on each node, `docker ps --all` show it.';
      emit({ type: 'notice', level: 'warning', text, remedy });
    };
    const relay = await startRelay(engine, { image: image.local, host, labels, label, listener: dispatcher, signal });
    try {
      const secret = await engine.swarm.createSecret(this.#name, JSON.stringify(relay.workerSecret), labels);
      await this.#submit(dispatcher.unassigned.length, secret);
      await this.#supervise(secret);
      await this.#sweep(secret).catch(warn);
    } finally {
      dispatcher.stop('the job has ended');
      emit({ type: 'phase', phase: 'clean-up' });
      await this.#remove().catch(warn);
      await relay.close().catch(warn);
      // Whoever has not answered by now is not waited for, and must not be heard after the job's end.
      dispatcher.dropWorkers(() => true);
    }
  }

  #submit(tasks: number, secret: string, avoid = [...this.#avoided]): Promise<void> {
    return this.#options.engine.swarm.createJob({
      name: `${this.#name}-${++this.#jobs}`,
      image: this.#options.image.pooled,
      argv: [...workerProgram('swarm-worker'), this.#label],
      env: WORKER_ENV,
      labels: this.#labels,
      secret: { id: secret, name: this.#name, path: WORKER_SECRET_FILE },
      tasks,
      restarts: RESTARTS,
      avoid,
    });
  }

  async #supervise(secret: string): Promise<void> {
    const { dispatcher, signal } = this.#options;
    let stopBy = Number.POSITIVE_INFINITY;
    const stop = (): void => {
      stopBy = Date.now() + STOP_TIMEOUT_MS;
      dispatcher.stop(messageOf(signal.reason));
    };
    signal.addEventListener('abort', stop);
    if (signal.aborted) stop();
    try {
      let assignedAt = Date.now();
      let shortSince = Number.POSITIVE_INFINITY;
      while (!dispatcher.isFinished && Date.now() < stopBy) {
        if (dispatcher.failure !== undefined) throw dispatcher.failure;
        const { shortage, hasRoom, lastError } = await this.#review();
        shortSince = shortage > 0 ? Math.min(shortSince, Date.now()) : Number.POSITIVE_INFINITY;
        // Swarm takes a moment to make the tasks of a new job, and to replace one that failed.
        if (Date.now() - shortSince > 2 * REVIEW_INTERVAL_MS) {
          if (!hasRoom)
            throw new SetupError(`no node is left that can run a worker${lastError}`, { remedy: NODE_NEEDS });
          await this.#submit(shortage, secret);
          shortSince = Number.POSITIVE_INFINITY;
        }
        if (dispatcher.unassigned.length === 0) assignedAt = Date.now();
        if (Date.now() - assignedAt > UNASSIGNED_TIMEOUT_MS) {
          throw new SetupError(`Swarm has not started a worker in 30 minutes${lastError}`, { remedy: NODE_NEEDS });
        }
        if (!dispatcher.isFinished) await nextChange(dispatcher);
      }
    } finally {
      signal.removeEventListener('abort', stop);
    }
  }

  /** Swarm's stream of events says nothing of tasks, so it has to be asked. */
  async #review(): Promise<{ shortage: number; hasRoom: boolean; lastError: string }> {
    const { dispatcher, emit } = this.#options;
    const [nodes, tasks] = await this.#survey();
    const gone = (id: string): boolean => !nodes.some((node) => node.id === id && node.up);
    dispatcher.dropWorkers(gone);
    const { shortage, unfit, hasRoom } = assessTaskSupply(
      { nodes, tasks },
      dispatcher.unassigned.length,
      dispatcher.busyTasks,
    );
    for (const { node, error } of unfit.filter(({ node }) => !this.#avoided.has(node.id))) {
      this.#avoided.add(node.id);
      const text = `workers keep failing on ${node.name}, which is left out: ${error}`;
      emit({ type: 'notice', level: 'warning', text, remedy: NODE_NEEDS });
    }
    const error = tasks.findLast((task) => task.error)?.error;
    return { shortage, hasRoom, lastError: error ? `: ${error}` : '' };
  }

  /** A worker that starts removes the containers of failed ones, so one more is sent to each node that has any. */
  async #sweep(secret: string): Promise<void> {
    const { engine, dispatcher } = this.#options;
    const [nodes, tasks] = await this.#survey();
    const isLittered = ({ id, usable }: SwarmNode): boolean =>
      usable && !this.#avoided.has(id) && tasks.some(({ nodeId, state }) => nodeId === id && state === 'failed');
    const count = nodes.filter(isLittered).length;
    if (count === 0) return;
    const others = nodes.filter((node) => !isLittered(node)).map(({ id }) => id);
    await this.#submit(count, secret, others);
    const isSweeper = ({ id }: SwarmTask): boolean =>
      dispatcher.busyTasks.has(id) && !tasks.some((old) => old.id === id);
    const haveStarted = async () => (await engine.swarm.tasks(this.#label)).filter(isSweeper).length >= count;
    await until(haveStarted, 'the containers of failed workers could not be removed');
  }

  async #remove(): Promise<void> {
    await this.#options.engine.swarm.remove(this.#label);
    const haveStopped = async (): Promise<boolean> => {
      const [nodes, tasks] = await this.#survey();
      return !tasks.some(({ nodeId, state }) => state === 'running' && nodes.some(({ id, up }) => up && id === nodeId));
    };
    await until(haveStopped, 'some workers have not stopped');
  }

  #survey(): Promise<[SwarmNode[], SwarmTask[]]> {
    const { swarm } = this.#options.engine;
    return Promise.all([swarm.nodes(), swarm.tasks(this.#label)]);
  }
}

async function until(holds: () => Promise<boolean>, otherwise: string): Promise<void> {
  const onTimeout = (): Error => new Error(otherwise);
  await poll(async () => (await holds()) || undefined, { timeoutMs: STOP_TIMEOUT_MS, onTimeout });
}

function nextChange(dispatcher: ShardDispatcher): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, REVIEW_INTERVAL_MS);
    dispatcher.onChange = () => {
      clearTimeout(timer);
      resolve();
    };
  });
}
