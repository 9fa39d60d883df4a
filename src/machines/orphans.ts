import { readFile } from 'node:fs/promises';
import type { RunContext } from '../context/run-context.ts';
import { ask } from '../control/ask.ts';
import type { Agent } from '../control/channel.ts';
import { packagePath } from '../util/package-root.ts';

/** Makes the programs of a container in the host's process namespace end with its agent, where the engine would not. */
export async function endOrphansWith(agent: Agent, { engine }: RunContext): Promise<void> {
  if ((await engine.info()).hasCgroups) return;
  const script = await readFile(packagePath('images', 'engine', 'end-orphans.sh'), 'utf8');
  // The agent holds a parked program's input open for as long as it lives.
  await ask(agent, { op: 'park', name: 'end-orphans', argv: ['sh', '-c', script] });
}
