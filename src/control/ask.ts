import { within } from '../util/waiting.ts';
import { type Agent, AgentError, open } from './channel.ts';
import type { AgentRequest } from './requests.ts';

export interface AskOptions {
  timeoutMs?: number;
  signal?: AbortSignal | undefined;
}

const DEFAULT_TIMEOUT_MS = 60_000;

/** Makes a request that has a result and no streams. */
export async function ask<Result = void>(
  agent: Agent,
  request: AgentRequest,
  options: AskOptions = {},
): Promise<Result> {
  const { timeoutMs = DEFAULT_TIMEOUT_MS, signal } = options;
  const channel = open<Result>(agent, request);
  const onTimeout = (): Error => new AgentError('ETIMEDOUT', `no answer to "${request.op}" within ${timeoutMs} ms`);
  try {
    return await within(channel.result, { timeoutMs, signal, onTimeout });
  } finally {
    channel.cancel();
  }
}
