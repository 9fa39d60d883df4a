import { inspect } from 'node:util';
import { ask } from '../../control/ask.ts';
import { type Agent, MACHINE_DOWN } from '../../control/channel.ts';
import { describeCheck } from '../../control/readiness.ts';
import type { StartupAction } from '../../model/spec.ts';
import { codeOf, messageOf } from '../../util/errors.ts';
import { poll } from '../../util/waiting.ts';
import { summarize, toScript } from '../commands/command.ts';
import { describeOutput, TimeoutError } from '../commands/errors.ts';
import { DEFAULT_WAIT_MS, toMs } from '../scope/duration.ts';
import type { Scope } from '../scope/scope.ts';
import type { Command, Session, WaitOptions } from '../types/machine.ts';
import { Verdict } from '../verdicts/verdict.ts';

const REPORT_PATIENCE_MS = 5000;

/** Makes an attempt count as one in vain if a reboot cuts it short. On a machine that stays off, it still fails. */
function throughReboots<T>(scope: Scope, machine: string, attempt: () => Promise<T>): () => Promise<T | undefined> {
  return () =>
    attempt().catch(async (error: unknown) => {
      const mayReboot = codeOf(error) === MACHINE_DOWN && scope.lab.machines.some(({ name }) => name === machine);
      if (mayReboot && (await scope.lab.actions.awaitBoot(machine))) return undefined;
      throw error;
    });
}

/** Waits for the services started last, and has the machine do so again whenever it starts them again. */
export async function waitForService(
  scope: Scope,
  machine: string,
  action: Extract<StartupAction, { wait: unknown }>,
): Promise<void> {
  const { timeoutMs = DEFAULT_WAIT_MS } = action.wait;
  const attempt = throughReboots(scope, machine, async () =>
    scope.lab.actions.startup(machine, action).then(() => true),
  );
  const onTimeout = (): Error => new TimeoutError(`${machine}: waiting for ${describeCheck(action.wait)}`, timeoutMs);
  // The machine keeps the time itself, and says what it last saw. This deadline is for one that does not stay up.
  await poll(attempt, { timeoutMs: timeoutMs + REPORT_PATIENCE_MS, signal: scope.signal, onTimeout });
}

export async function waitForCommand(
  scope: Scope,
  machine: string,
  session: Session,
  command: Command,
  { timeout }: WaitOptions = {},
): Promise<string> {
  const timeoutMs = toMs(timeout, DEFAULT_WAIT_MS);
  const deadline = performance.now() + timeoutMs;
  let lastSeen = '; it never ended';
  const onTimeout = (): Error => new TimeoutError(`${machine}: waiting for ${summarize(command)}`, timeoutMs, lastSeen);
  // The subshell sees the session's directory and variables, and an `exit` in it leaves the session alone.
  const script = `( eval ${toScript([toScript(command)])} )`;
  scope.log(`${machine}: waiting until ${toScript(command)}`);
  const attempt = async (): Promise<string | undefined> => {
    try {
      const result = await session.run(script, { quiet: true, timeout: Math.max(deadline - performance.now(), 0) });
      lastSeen = `; its last status was ${result.status}${describeOutput(result)}`;
      return result.status === 0 ? result.stdout : undefined;
    } catch (error) {
      throw error instanceof TimeoutError ? onTimeout() : error;
    }
  };
  return poll(throughReboots(scope, machine, attempt), { timeoutMs, signal: scope.signal, onTimeout });
}

/** A condition that throws is tried again, unless the machine is off or the test has had its verdict. */
export function waitForCondition<T>(
  scope: Scope,
  machine: string,
  condition: () => T | Promise<T>,
  { timeout }: WaitOptions = {},
): Promise<T> {
  const timeoutMs = toMs(timeout, DEFAULT_WAIT_MS);
  let lastSeen = '; it never answered';
  const attempt = async (): Promise<T | undefined> => {
    try {
      const value = await condition();
      lastSeen = `; it last gave ${inspect(value)}`;
      return value || undefined;
    } catch (error) {
      if (error instanceof Verdict || codeOf(error) === MACHINE_DOWN) throw error;
      lastSeen = `; it last threw: ${messageOf(error)}`;
      return undefined;
    }
  };
  const onTimeout = (): Error => new TimeoutError(`${machine}: waiting for a condition`, timeoutMs, lastSeen);
  return poll(throughReboots(scope, machine, attempt), { timeoutMs, signal: scope.signal, onTimeout });
}

export async function waitForPort(
  scope: Scope,
  machine: string,
  agent: Agent,
  port: number,
  { timeout }: WaitOptions = {},
): Promise<void> {
  if (!Number.isInteger(port) || port < 1 || port > 65535) throw new TypeError(`${inspect(port)} is not a port number`);
  const { signal } = scope;
  const timeoutMs = toMs(timeout, DEFAULT_WAIT_MS);
  const onTimeout = (): Error =>
    new TimeoutError(`${machine}: waiting for port ${port}`, timeoutMs, '; nothing listens on it');
  const attempt = async () => (await ask<boolean>(agent, { op: 'listening', port }, { signal })) || undefined;
  await poll(throughReboots(scope, machine, attempt), { timeoutMs, signal, onTimeout });
}
