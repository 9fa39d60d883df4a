import type { Check, ReadyCheck } from '../model/spec.ts';
import { codeOf, messageOf } from '../util/errors.ts';
import { poll } from '../util/waiting.ts';
import { ask } from './ask.ts';
import { type Agent, MACHINE_DOWN, open } from './channel.ts';
import { tryProgram } from './programs.ts';
import type { ProcessOptions } from './requests.ts';

export const DEFAULT_READY_TIMEOUT_MS = 60_000;
/** The agent's own line about a service that ended. It quotes the command, which often holds the awaited text. */
const AGENT_NOTE = /labrig: \[".*\n?/g;
const MAX_LINE_CHARS = 256 * 1024;
const SHOWN_CHARS = 500;

export function describeCheck(check: Check): string {
  if ('port' in check) return `port ${check.port}`;
  return 'log' in check ? `"${check.log}" in the log` : `\`${[check.command].flat().join(' ').trim()}\` to succeed`;
}

export interface ReadyOptions extends ProcessOptions {
  signal: AbortSignal;
  /** The offset in the machine's log before which no line counts. */
  logFrom?: number | undefined;
  /** Goes on while the machine is off or boots. */
  throughBoots?: boolean;
}

/** Waits until the check passes. The error for a time-out says what it last saw. */
export async function awaitReady(
  agent: Agent,
  check: ReadyCheck,
  { signal: outer, logFrom = 0, throughBoots, ...process }: ReadyOptions,
): Promise<void> {
  const { timeoutMs = DEFAULT_READY_TIMEOUT_MS } = check;
  const over = new AbortController();
  const signal = AbortSignal.any([outer, over.signal]);
  let seen = '';

  async function passes(): Promise<boolean> {
    if ('port' in check) return ask<boolean>(agent, { op: 'listening', port: check.port }, { signal });
    if ('log' in check) {
      const log = open(agent, { op: 'log', follow: true, from: logFrom });
      const cancel = (): void => log.cancel();
      signal.addEventListener('abort', cancel);
      let text = '';
      for await (const more of log.stdout.setEncoding('utf8')) {
        // Whole lines are kept, so that a note is known by its start.
        const from = text.lastIndexOf('\n', text.length - check.log.length - 1) + 1;
        text = text.slice(Math.max(from, text.length - MAX_LINE_CHARS)) + more;
        const printed = text.replace(AGENT_NOTE, '');
        if (printed.includes(check.log)) return true;
        seen = printed.trimEnd().split('\n').at(-1)?.slice(-SHOWN_CHARS) || seen;
      }
      signal.removeEventListener('abort', cancel);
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

  const attempt = (): Promise<boolean> =>
    passes().catch((error: unknown) => {
      if (!throughBoots || codeOf(error) !== MACHINE_DOWN) throw error;
      seen = messageOf(error);
      return false;
    });
  const onTimeout = (): Error =>
    new Error(`waited ${timeoutMs / 1000} s in vain for ${describeCheck(check)}${seen && `; last seen: ${seen}`}`);
  await poll(async () => (await attempt()) || undefined, { timeoutMs, signal, onTimeout }).finally(() => over.abort());
}
