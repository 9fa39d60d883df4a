import type { RunContext } from '../context/run-context.ts';
import { ask } from '../control/ask.ts';
import { AgentContainer } from '../machines/base/agent-container.ts';
import { EXIT_USAGE, LabError, SetupError, UsageError } from '../util/errors.ts';
import { type LabListing, listLabs } from './inventory.ts';
import { LAB_RECORD_VERSION, LabCopy, type LabRecord } from './lab-copy.ts';
import type { RunningLab } from './types.ts';

export const NOT_RUNNING = 'ERR_LAB_NOT_RUNNING';

export type JoinedLab = RunningLab & { readonly note: Record<string, string> };

/** The copies that a command line means: by id, by name, or by the name in the lab file that it points to. */
export async function findLabs(labs: LabListing[], target: string): Promise<LabListing[]> {
  const named = labs.filter(({ id, name }) => id === target || name === target);
  if (named.length > 0) return named;
  const name = await runningLabName(target);
  return labs.filter((lab) => lab.name === name);
}

/** The name in the lab file that `target` points to; `target` itself if there is no such file any more. */
export async function runningLabName(target: string): Promise<string> {
  const { loadLab } = await import('../spec/load.ts');
  return loadLab(target, {}).then(
    ({ name }) => name,
    () => target,
  );
}

/**
 * Connects to a detached lab; of several copies, the newest. Throws with the code NOT_RUNNING if there is none.
 * `only` names the one machine or role that will be used, which spares connecting to the rest.
 */
export async function joinLab(
  context: RunContext,
  target: string,
  { only }: { only?: string } = {},
): Promise<JoinedLab> {
  const labs = await listLabs(context.engine);
  for (const { life, switchId } of (await findLabs(labs, target)).reverse()) {
    if (life !== 'detached' || switchId === undefined) continue;
    const container = await AgentContainer.join(context, "the lab's switch", switchId);
    const record = await ask<LabRecord | null>(container.agent, { op: 'memo', name: 'lab' });
    if (record && record.version <= LAB_RECORD_VERSION) {
      const { id, name, layout, note } = record;
      const lab = new LabCopy(context, { id, name, layout, note, keepable: true });
      try {
        await lab.adopt(container, record, only === undefined ? undefined : machineNamed(layout, only));
      } catch (error) {
        container.disconnect();
        throw error;
      }
      return lab;
    }
    container.disconnect();
    // Without a record, its run is still using it.
    if (record)
      throw new SetupError(`${target} was started by a newer labrig`, {
        remedy: `Use that one, or: lab down ${target}`,
      });
  }
  const others = [...new Set(labs.filter(({ life }) => life === 'detached').map(({ name }) => name))];
  throw new LabError(
    NOT_RUNNING,
    EXIT_USAGE,
    `no detached lab "${target}" is running${others.length > 0 ? `; these are: ${others.join(', ')}` : ''}`,
    {
      remedy: `Start it with: lab up ${target} --detach`,
    },
  );
}

/** A machine's name, or a role of exactly one machine. */
export function machineNamed({ machines, roles }: RunningLab['layout'], word: string): string {
  if (machines.some(({ name }) => name === word)) return word;
  const members = Object.hasOwn(roles, word) ? roles[word] : undefined;
  if (members?.length === 1 && members[0] !== undefined) return members[0];
  if (members) throw new UsageError(`the role "${word}" has several machines; name one of: ${members.join(', ')}`);
  const known = [...machines.map(({ name }) => name), ...Object.keys(roles)];
  throw new UsageError(`the lab has no machine or role "${word}"; it has: ${known.join(', ')}`);
}
