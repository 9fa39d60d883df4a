import { ask } from '../control/ask.ts';
import type { Agent } from '../control/channel.ts';
import { tryProgram } from '../control/programs.ts';
import { SetupError } from '../util/errors.ts';
import { poll } from '../util/waiting.ts';

const BOOT_TIMEOUT_MS = 300_000;

export function runsSystemd(agent: Agent): Promise<boolean> {
  return ask(agent, { op: 'stat', path: '/run/systemd/system' }).then(
    () => true,
    () => false,
  );
}

/** Waits until every unit has started or failed. Early in the boot, systemd cannot yet be asked. */
export async function awaitSystemd(agent: Agent, signal: AbortSignal): Promise<void> {
  const onTimeout = (): Error => new SetupError(`systemd did not finish booting within ${BOOT_TIMEOUT_MS / 1000} s`);
  const hasBooted = async (): Promise<true | undefined> => {
    const { output } = await tryProgram(agent, ['systemctl', 'is-system-running', '--wait'], { user: '0', signal });
    return /^(running|degraded|maintenance)$/m.test(output) || undefined;
  };
  await poll(hasBooted, { timeoutMs: BOOT_TIMEOUT_MS, signal, onTimeout });
}
