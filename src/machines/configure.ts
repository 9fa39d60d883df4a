import { ask } from '../control/ask.ts';
import type { Agent } from '../control/channel.ts';
import { runProgram } from '../control/programs.ts';
import type { KernelSettings } from '../control/requests.ts';
import { machineNeeds } from '../network/needs.ts';
import { awaitSystemd, runsSystemd } from './base/systemd.ts';
import type { MachineContext, PreparedMachine } from './base/types.ts';
import { splitSysctls } from './container/sysctls.ts';
import { holdsBoot, placeFiles } from './files.ts';

/** What images/tools/scripts/vm-init waits for. */
const BOOT_RELEASE = '/run/labrig-boot';

/** Sets up a machine that started without its memory, and waits for its boot. Gives whether another init runs it. */
export async function configureMachine(
  agent: Agent,
  { spec, config }: PreparedMachine,
  { layout, context }: MachineContext,
  { fresh, sandboxed }: { fresh: boolean; sandboxed?: boolean | undefined },
): Promise<boolean> {
  const { signal } = context;
  const { tmpfs, shmSizeBytes, ulimits, stopTimeoutMs } = spec;
  const sysctls = { ...machineNeeds(layout, spec).sysctls, ...spec.sysctls };
  // The engine has done all of this for a plain container, and some of it for a sandbox.
  const inKernel: KernelSettings | undefined =
    spec.kind === 'vm'
      ? { hostname: spec.hostname ?? spec.name, sysctls, tmpfs, shmSizeBytes, ulimits }
      : sandboxed
        ? { sysctls: splitSysctls(sysctls).ofInterfaces, tmpfs, shmSizeBytes }
        : undefined;
  const options = { user: config.user, cwd: config.workingDir, env: { ...config.env, ...spec.env }, ...inKernel };
  const { firstProcess } = await ask<{ firstProcess: boolean }>(
    agent,
    { op: 'configure', stopTimeoutMs, ...options },
    { signal },
  );
  await placeFiles(context, agent, { spec, config }, fresh);
  if (!firstProcess && holdsBoot(spec)) await runProgram(agent, ['touch', BOOT_RELEASE], { signal });
  // A disk may have any init; an image has systemd or none.
  if (!firstProcess && (spec.source.kind !== 'disk' || (await runsSystemd(agent))))
    await awaitSystemd(agent, signal, spec.bootTimeoutMs);
  return !firstProcess;
}
