import { ask } from '../control/ask.ts';
import type { Agent } from '../control/channel.ts';
import { machineNeeds } from '../network/needs.ts';
import type { MachineContext, PreparedMachine } from './base/types.ts';
import { placeFiles } from './files.ts';
import { awaitSystemd, runsSystemd } from './systemd.ts';

/** Sets up a machine that started without its memory, and waits for its boot. Gives whether another init runs it. */
export async function configureMachine(
  agent: Agent,
  { spec, config }: PreparedMachine,
  { layout, context }: MachineContext,
  fresh = false,
): Promise<boolean> {
  const { signal } = context;
  const inKernel = spec.kind === 'vm' && {
    hostname: spec.name,
    sysctls: { ...machineNeeds(layout, spec).sysctls, ...spec.sysctls },
  };
  const options = { user: config.user, cwd: config.workingDir, env: { ...config.env, ...spec.env }, ...inKernel };
  const { firstProcess } = await ask<{ firstProcess: boolean }>(agent, { op: 'configure', ...options }, { signal });
  await placeFiles(context, agent, { spec, config }, fresh);
  // A disk may have any init; an image has systemd or none.
  if (!firstProcess && (spec.source.kind !== 'disk' || (await runsSystemd(agent)))) await awaitSystemd(agent, signal);
  return !firstProcess;
}
