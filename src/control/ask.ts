import type { Readable } from 'node:stream';
import { type Deadline, within } from '../util/waiting.ts';
import { type Agent, AgentError, type Channel, open } from './channel.ts';
import type { AgentRequest } from './requests.ts';

export interface AskOptions {
  timeoutMs?: number;
  signal?: AbortSignal | undefined;
}

export type Output = 'stdout' | 'stderr';

const DEFAULT_TIMEOUT_MS = 60_000;

/** Waits for a request's result and for the work on its streams. However that ends, the request is over afterwards. */
export async function complete<Result>(
  channel: Pick<Channel<Result>, 'result' | 'cancel'>,
  deadline: Deadline,
  ...streamWork: unknown[]
): Promise<Result> {
  try {
    return (await within(Promise.all([channel.result, ...streamWork]), deadline))[0];
  } finally {
    channel.cancel();
  }
}

/** Hands over what a program prints, and resolves once both outputs have ended. */
export function readOutputs(
  program: Record<Output, Readable>,
  take: (source: Output, chunk: Buffer) => void,
): Promise<unknown> {
  const read = (source: Output): Promise<unknown> =>
    new Promise((done) => program[source].on('data', (chunk: Buffer) => take(source, chunk)).once('close', done));
  return Promise.all([read('stdout'), read('stderr')]);
}

/** Makes a request that has a result and no streams. */
export async function ask<Result = void>(
  agent: Agent,
  request: AgentRequest,
  options: AskOptions = {},
): Promise<Result> {
  const { timeoutMs = DEFAULT_TIMEOUT_MS, signal } = options;
  const onTimeout = (): Error => new AgentError('ETIMEDOUT', `no answer to "${request.op}" within ${timeoutMs} ms`);
  return complete(open<Result>(agent, request), { timeoutMs, signal, onTimeout });
}
