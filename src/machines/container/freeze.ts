import { type Agent, open } from '../../control/channel.ts';
import { firstMessage } from '../../control/programs.ts';
import { codeOf } from '../../util/errors.ts';

/** Stops every process that the agent sees. The function returned lets them go on. */
export async function freeze(agent: Agent): Promise<() => Promise<void>> {
  const channel = open(agent, { op: 'freeze' });
  // The agent of a lab that an earlier release left running has no such request. Its script for volumes does the same.
  await firstMessage(channel).catch((error: unknown) => codeOf(error) === 'ENOSYS' || Promise.reject(error));
  return async () => {
    channel.cancel();
    await channel.result.catch(() => {});
  };
}
