import type { Check, ReadyCheck } from '../model/spec.ts';
import { codeOf, messageOf } from '../util/errors.ts';
import { poll } from '../util/waiting.ts';
import { ask } from './ask.ts';
import { type Agent, open } from './channel.ts';
import { tryProgram } from './programs.ts';
import type { ProcessOptions } from './requests.ts';

export const DEFAULT_READY_TIMEOUT_MS = 60_000;

export function describeCheck(check: Check): string {
  if ('port' in check) return `port ${check.port}`;
  return 'log' in check ? `"${check.log}" in the log` : `\`${[check.command].flat().join(' ').trim()}\` to succeed`;
}

/** Waits until the check passes. The error for a time-out says what it last saw. */
export async function awaitReady(
  agent: Agent,
  check: ReadyCheck,
  { signal: outer, ...process }: ProcessOptions & { signal: AbortSignal },
): Promise<void> {
  const { timeoutMs = DEFAULT_READY_TIMEOUT_MS } = check;
  const over = new AbortController();
  const signal = AbortSignal.any([outer, over.signal]);
  let seen = '';

  async function passes(): Promise<boolean> {
    if ('port' in check) return ask<boolean>(agent, { op: 'listening', port: check.port }, { signal });
    if ('log' in check) {
      const log = open(agent, { op: 'log', follow: true });
      signal.addEventListener('abort', () => log.cancel());
      for await (const more of log.stdout.setEncoding('utf8')) {
        seen = seen.slice(-check.log.length - 4000) + more;
        if (seen.includes(check.log)) return true;
      }
      return log.result.then(() => false);
    }
    const argv = typeof check.command === 'string' ? ['sh', '-c', check.command] : check.command;
    const { status, output } = await tryProgram(agent, argv, { ...process, timeoutMs: Infinity, signal }).catch(
      (error) => {
        if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'EACCES') throw error;
        return { status: 127, output: messageOf(error) };
      },
    );
    seen = `status ${status}${output && `, ${output.split('\n').slice(-10).join('\n')}`}`;
    return status === 0;
  }

  const onTimeout = (): Error => {
    const last = 'log' in check ? seen.trimEnd().split('\n').at(-1) : seen;
    return new Error(
      `waited ${timeoutMs / 1000} s in vain for ${describeCheck(check)}${last && `; last seen: ${last}`}`,
    );
  };
  await poll(async () => (await passes()) || undefined, { timeoutMs, signal, onTimeout }).finally(() => over.abort());
}
