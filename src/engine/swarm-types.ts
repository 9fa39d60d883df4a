import type { Labels } from './labels.ts';

/** Where a container that is given its node's engine finds it, and where every node must have it. */
export const NODE_SOCKET = '/var/run/docker.sock';

export interface SwarmNode {
  id: string;
  name: string;
  /** Whether the managers hear from it. */
  up: boolean;
  /** Up, neither paused nor drained, and of the same system and architecture as this engine. */
  usable: boolean;
}

export interface SwarmTask {
  id: string;
  /** Absent until it is placed. */
  nodeId: string | undefined;
  state: 'unplaced' | 'starting' | 'running' | 'ended' | 'failed';
  /** Why it failed, or why it cannot be placed. */
  error: string | undefined;
}

/** A program that shares its node's network and may use its node's engine. */
export interface NodeProgram {
  image: string;
  argv: string[];
  labels: Labels;
}

export interface SwarmJob extends NodeProgram {
  name: string;
  /** All run at once. */
  tasks: number;
  /** Values may hold Swarm's templates, such as `{{.Task.ID}}`. */
  env: Record<string, string>;
  secret: { id: string; name: string; path: string };
  /** How often Swarm replaces a task that fails. */
  restarts: number;
  /** The ids of nodes that get no task. */
  avoid: readonly string[];
}

/** All but `managerAddress` need the engine to be a manager. A `label` is `key=value`. */
export interface Swarm {
  /** Where the other nodes reach this engine's host. Undefined unless it is a manager. */
  managerAddress(): Promise<string | undefined>;
  nodes(): Promise<SwarmNode[]>;
  /** Gives its id. */
  createSecret(name: string, text: string, labels: Labels): Promise<string>;
  /** A replicated job. Nodes pull its image with the user's Docker credentials. */
  createJob(job: SwarmJob): Promise<void>;
  /** A container on this engine, outside Swarm's care, which is removed when it ends. Gives its id. */
  createContainer(program: NodeProgram): Promise<string>;
  tasks(label: string): Promise<SwarmTask[]>;
  /** Removes jobs and secrets. The nodes then stop and remove the tasks that still run; others may stay. */
  remove(label: string): Promise<void>;
}
