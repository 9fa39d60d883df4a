import { text } from 'node:stream/consumers';
import { ask } from '../../control/ask.ts';
import { type Agent, open } from '../../control/channel.ts';
import type { Check, Params } from '../../model/spec.ts';
import { toScript } from '../commands/command.ts';
import { describeEnd, runCommand } from '../commands/run-command.ts';
import type { Scope } from '../scope/scope.ts';

export function describeCheck(check: Check): string {
  if ('port' in check) return `port ${check.port}`;
  return 'log' in check ? `"${check.log}" in the log` : `\`${toScript(check.command).trim()}\` to succeed`;
}

export async function checkOnce(
  scope: Scope,
  agent: Agent,
  check: Check,
  env: Params,
  signal: AbortSignal,
): Promise<{ passed: boolean; seen: string }> {
  if ('port' in check) {
    return { passed: await ask<boolean>(agent, { op: 'listening', port: check.port }, { signal }), seen: '' };
  }
  if ('log' in check) {
    const channel = open(agent, { op: 'log' });
    const [log] = await Promise.all([text(channel.stdout), channel.result]);
    return { passed: log.includes(check.log), seen: log.trimEnd().split('\n').at(-1) ?? '' };
  }
  const end = await runCommand(scope, agent, check.command, { env, quiet: true, signal });
  return { passed: end.status === 0, seen: describeEnd(check.command, end) };
}
