import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { SetupError } from '../util/errors.ts';
import { within } from '../util/waiting.ts';
import type { AskOptions } from './ask.ts';
import { type Agent, type Channel, open } from './channel.ts';
import type { AgentRequest, Exit, ProcessOptions } from './requests.ts';

export interface ProgramOptions extends AskOptions, ProcessOptions {
  input?: Readable;
}

const DEFAULT_TIMEOUT_MS = 600_000;
const KEPT_OUTPUT_CHARACTERS = 4000;

/** Runs a program of labrig's own choosing to its end. `output` is the end of stdout and stderr together. */
export async function tryProgram(
  agent: Agent,
  argv: readonly string[],
  { input, timeoutMs = DEFAULT_TIMEOUT_MS, signal, ...options }: ProgramOptions = {},
): Promise<{ status: number; output: string }> {
  const channel = open<Exit>(agent, { op: 'spawn', argv, ...options });
  let output = '';
  const keep = async (stream: Readable): Promise<void> => {
    for await (const text of stream.setEncoding('utf8')) output = (output + text).slice(-KEPT_OUTPUT_CHARACTERS);
  };
  const fed = input ? pipeline(input, channel.stdin) : channel.stdin.end();
  const onTimeout = (): Error =>
    new SetupError(`${argv[0]} did not end within ${timeoutMs / 1000} s: ${output.trim()}`);
  try {
    const ended = Promise.all([channel.result, keep(channel.stdout), keep(channel.stderr), fed]);
    const [{ status }] = await within(ended, { timeoutMs, signal, onTimeout });
    return { status, output: output.trim() };
  } finally {
    channel.cancel();
  }
}

/** Like tryProgram, but as root, and a non-zero status is an error. */
export async function runProgram(agent: Agent, argv: readonly string[], options: ProgramOptions = {}): Promise<string> {
  const { status, output } = await tryProgram(agent, argv, { user: '0', cwd: '/', ...options });
  if (status !== 0) throw new SetupError(`${argv[0]?.split('/').at(-1)} ended with status ${status}: ${output}`);
  return output;
}

/** The whole output of a request whose output is known to be small. */
export async function readOutput(agent: Agent, request: AgentRequest, timeoutMs = 60_000): Promise<Buffer> {
  const channel = open(agent, request);
  const onTimeout = (): Error => new SetupError(`no answer to "${request.op}" within ${timeoutMs / 1000} s`);
  try {
    return (await within(Promise.all([buffer(channel.stdout), channel.result]), { timeoutMs, onTimeout }))[0];
  } finally {
    channel.cancel();
  }
}

export async function writeFile(agent: Agent, path: string, content: Readable, signal?: AbortSignal): Promise<void> {
  const channel = open(agent, { op: 'write', path });
  try {
    await Promise.all([pipeline(content, channel.stdin, { signal }), channel.result]);
  } finally {
    channel.cancel();
    content.destroy();
  }
}

/** Resolves at a channel's first message; rejects if it ends without one. */
export function firstMessage(channel: Channel): Promise<void> {
  return new Promise((resolve, reject) => {
    channel.onMessage = () => resolve();
    channel.result.then(() => reject(new Error('the request ended without an answer')), reject);
  });
}
