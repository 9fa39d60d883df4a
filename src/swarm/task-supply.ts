import type { SwarmNode, SwarmTask } from '../engine/swarm-types.ts';

/** How often Swarm replaces a task that fails. A node on which it has done so that often in vain is given up. */
export const RESTARTS = 2;

export interface TaskSupply {
  /** Shards that no task is on its way to. Swarm replaces a job's task that fails, but not one whose node is gone. */
  shortage: number;
  /** Nodes on which workers keep failing, with the last reason. */
  unfit: { node: SwarmNode; error: string }[];
  /** Whether a further task would have anywhere to run. */
  hasRoom: boolean;
}

export function assessTaskSupply(
  { nodes, tasks }: { nodes: readonly SwarmNode[]; tasks: readonly SwarmTask[] },
  unassigned: number,
  busyTasks: ReadonlySet<string>,
): TaskSupply {
  const up = new Set(nodes.filter((node) => node.up).map(({ id }) => id));
  const unfit = nodes.flatMap((node) => {
    const failed = tasks.filter((task) => task.nodeId === node.id && task.state === 'failed');
    return failed.length > RESTARTS ? [{ node, error: failed.at(-1)?.error ?? 'no reason is given' }] : [];
  });
  const hasRoom = nodes.some((node) => node.usable && !unfit.some((one) => one.node === node));
  const isComing = ({ id, nodeId, state }: SwarmTask): boolean =>
    state !== 'ended' && state !== 'failed' && !busyTasks.has(id) && (nodeId ? up.has(nodeId) : hasRoom);
  return { shortage: Math.max(0, unassigned - tasks.filter(isComing).length), unfit, hasRoom };
}
