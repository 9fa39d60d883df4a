import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { SetupError } from '../util/errors.ts';
import { type AskOptions, ask, complete, readOutputs } from './ask.ts';
import { type Agent, type Channel, open } from './channel.ts';
import type { AgentRequest, Exit, ProcessOptions } from './requests.ts';

export interface ProgramOptions extends AskOptions, ProcessOptions {
  input?: Readable;
}

const DEFAULT_TIMEOUT_MS = 600_000;
const KEPT_OUTPUT_BYTES = 4000;

/** Runs a program of labrig's own choosing to its end. `output` is the end of stdout and stderr together. */
export async function tryProgram(
  agent: Agent,
  argv: readonly string[],
  { input, timeoutMs = DEFAULT_TIMEOUT_MS, signal, ...options }: ProgramOptions = {},
): Promise<{ status: number; output: string }> {
  const channel = open<Exit>(agent, { op: 'spawn', argv, ...options });
  let tail = Buffer.alloc(0);
  const read = readOutputs(channel, (_source, chunk) => {
    tail = Buffer.concat([tail, chunk]).subarray(-KEPT_OUTPUT_BYTES);
  });
  const output = (): string => tail.toString().trim();
  const fed = input ? pipeline(input, channel.stdin) : channel.stdin.end();
  const onTimeout = (): Error => new SetupError(`${argv[0]} did not end within ${timeoutMs / 1000} s: ${output()}`);
  const { status } = await complete(channel, { timeoutMs, signal, onTimeout }, read, fed);
  return { status, output: output() };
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
  const output = buffer(channel.stdout);
  const onTimeout = (): Error => new SetupError(`no answer to "${request.op}" within ${timeoutMs / 1000} s`);
  await complete(channel, { timeoutMs, onTimeout }, output);
  return output;
}

/** Waits for both the agent and the local pipe. The first to fail stops the other, and its error is the one thrown. */
export async function transfer(
  channel: Channel,
  signal: AbortSignal | undefined,
  pipe: (stop: AbortSignal) => Promise<void>,
): Promise<void> {
  const stop = new AbortController();
  const deadline = { timeoutMs: Number.POSITIVE_INFINITY, signal, onTimeout: () => new Error('the transfer stalled') };
  await complete(channel, deadline, pipe(stop.signal)).finally(() => stop.abort());
}

export async function send(agent: Agent, request: AgentRequest, source: Readable, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  const channel = open(agent, request);
  await transfer(channel, signal, (stop) => pipeline(source, channel.stdin, { signal: stop }));
}

export function writeFile(agent: Agent, path: string, content: Readable, signal?: AbortSignal): Promise<void> {
  return send(agent, { op: 'write', path }, content, signal).finally(() => content.destroy());
}

/** Resolves at a channel's first message; rejects if it ends without one. */
export function firstMessage(channel: Channel): Promise<void> {
  return new Promise((resolve, reject) => {
    channel.onMessage = () => resolve();
    channel.result.then(() => reject(new Error('the request ended without an answer')), reject);
  });
}

export function exists(agent: Agent, path: string): Promise<boolean> {
  return ask(agent, { op: 'stat', path }).then(
    () => true,
    () => false,
  );
}
