import { ask } from '../../control/ask.ts';
import type { Agent } from '../../control/channel.ts';
import { open } from '../../control/channel.ts';
import { exists, readOutput, tryProgram } from '../../control/programs.ts';
import type { Exit, Service } from '../../control/requests.ts';
import { SetupError } from '../../util/errors.ts';
import { poll } from '../../util/waiting.ts';
import { commandIsInit } from './init.ts';
import type { PreparedMachine, Stop } from './types.ts';

const BOOT_TIMEOUT_MS = 300_000;
const SYSTEMD_PATHS = ['/usr/lib/systemd/systemd', '/lib/systemd/systemd'];
const HALT_SIGNAL = 'SIGRTMIN+3';
const LAST_WORDS_BYTES = 1000;

export function runsSystemd(agent: Agent): Promise<boolean> {
  return exists(agent, '/run/systemd/system');
}

/** Waits until every unit has started or failed. Early in the boot, systemd cannot yet be asked. */
export async function awaitSystemd(agent: Agent, signal: AbortSignal, timeoutMs = BOOT_TIMEOUT_MS): Promise<void> {
  const onTimeout = (): Error =>
    new SetupError(`systemd did not finish booting within ${timeoutMs / 1000} s`, {
      remedy: 'If it needs longer, set `boot-timeout` on the machine.',
    });
  const hasBooted = async (): Promise<true | undefined> => {
    const { output } = await tryProgram(agent, ['systemctl', 'is-system-running', '--wait'], {
      user: '0',
      signal,
      timeoutMs,
    });
    return /^(running|degraded|maintenance)$/m.test(output) || undefined;
  };
  await poll(hasBooted, { timeoutMs, signal, onTimeout });
}

/**
 * Starts a container's systemd and waits for its boot. `argv` is the machine's command. Gives false where that is
 * some other init.
 */
export async function startSystemd(
  agent: Agent,
  machine: PreparedMachine,
  argv: readonly string[],
  signal: AbortSignal,
): Promise<boolean> {
  const { name, init, stopSignal = HALT_SIGNAL } = machine.spec;
  const found = await Promise.all(SYSTEMD_PATHS.map((path) => exists(agent, path)));
  const systemd = SYSTEMD_PATHS[found.indexOf(true)];
  if (systemd === undefined) {
    if (init !== 'systemd') return false;
    throw new SetupError(`${name} says "init: systemd", but its image has no systemd`, {
      remedy: 'Add it with `packages: [systemd]`.',
    });
  }
  const command = commandIsInit(machine) ? argv : [systemd];
  const request = {
    op: 'init',
    argv: command,
    systemd: true,
    stopSignal,
    user: '0',
    env: { container: 'docker' },
  } as const;
  const { pid } = await ask<Service>(agent, request, { signal });
  const ended = new AbortController();
  open<Exit>(agent, { op: 'service-wait', pid }).result.then(
    ({ status }) => ended.abort(new SetupError(`the systemd of ${name} ended with status ${status} while it booted`)),
    () => {},
  );
  await awaitSystemd(agent, AbortSignal.any([signal, ended.signal]), machine.spec.bootTimeoutMs);
  return true;
}

/** How a container's systemd has ended. It may not reboot the kernel, so it only says that it meant to. */
export async function systemdStop(agent: Agent): Promise<Stop> {
  const reboot = (await readOutput(agent, { op: 'log' })).subarray(-LAST_WORDS_BYTES).includes('Rebooting.');
  return { message: reboot ? 'it rebooted' : 'it switched itself off', reboot };
}
