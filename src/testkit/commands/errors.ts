import { setImmediate as nextTurn } from 'node:timers/promises';
import { AgentError } from '../../control/channel.ts';
import type { CommandResult } from '../types/machine.ts';
import { framesOf } from '../verdicts/outcome.ts';

const SHOWN_CHARS = 2000;

/** The end of each output that has any, to follow an error's first line. */
export function describeOutput(output: { stdout: string; stderr: string }): string {
  return (['stdout', 'stderr'] as const)
    .map((name) => [name, output[name].slice(-SHOWN_CHARS).trimEnd()] as const)
    .map(([name, text]) => text && `\n${name}: ${output[name].length > SHOWN_CHARS ? '…' : ''}${text}`)
    .join('');
}

/** A command or a script ended with a status other than 0. */
export class CommandError extends Error {
  override readonly name = 'CommandError';
  readonly code = 'ERR_LAB_COMMAND';
  readonly status: number;
  readonly stdout: string;
  readonly stderr: string;

  constructor(what: string, result: CommandResult) {
    super(`${what} ended with status ${result.status}${describeOutput(result)}`);
    this.status = result.status;
    this.stdout = result.stdout;
    this.stderr = result.stderr;
  }
}

export class TimeoutError extends Error {
  override readonly name = 'TimeoutError';
  readonly code = 'ETIMEDOUT';

  constructor(what: string, timeoutMs: number, lastSeen = '') {
    super(`${what} timed out after ${timeoutMs / 1000} s${lastSeen}`);
  }
}

/** Errors that come from a stream or a timer know nothing of the caller: this adds the machine and the test's line. */
export async function traced<T>(machine: string, work: () => Promise<T>): Promise<T> {
  const callSite = new Error();
  try {
    return await work();
  } catch (error) {
    // Otherwise a loop that retries a call on a test that has ended would starve the clean-ups.
    await nextTurn();
    const named =
      error instanceof AgentError && !error.message.includes(machine)
        ? new AgentError(error.code, `${machine}: ${error.message}`)
        : error;
    if (named instanceof Error) {
      const frames = new Set([
        ...framesOf(named).filter((frame) => !/^\s+at async /.test(frame)),
        ...framesOf(callSite),
      ]);
      const callers = framesOf(new Error()).filter((frame) => /^\s+at async /.test(frame));
      const placeOf = (frame: string): string => /[^ (]+:\d+(?=:\d+\)?$)/.exec(frame)?.[0] ?? frame;
      const places = new Set([...frames].map(placeOf));
      const outer = callers.filter((frame) => !places.has(placeOf(frame)));
      named.stack = [`${named.name}: ${named.message}`, ...frames, ...outer].join('\n');
    }
    throw named;
  }
}
