import { complete, readOutputs } from '../../control/ask.ts';
import { type Agent, open } from '../../control/channel.ts';

export interface PartialOutput {
  stdout: Buffer;
  /** What kept the program from running to its end. */
  error?: unknown;
}

/** Runs a program as root, and gives what it has printed by its end, by `maxBytes` or when `signal` aborts. */
export async function programOutput(
  agent: Agent,
  argv: readonly string[],
  { input = '', maxBytes, signal }: { input?: string; maxBytes: number; signal: AbortSignal },
): Promise<PartialOutput> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  const channel = open(agent, { op: 'spawn', argv, user: '0', cwd: '/' });
  channel.stdin.end(input);
  const read = readOutputs(channel, (source, chunk) => {
    if (source !== 'stdout') return;
    if (bytes < maxBytes) chunks.push(chunk);
    else channel.cancel();
    bytes += chunk.length;
  });
  const deadline = { timeoutMs: Number.POSITIVE_INFINITY, signal, onTimeout: () => new Error('no answer') };
  const error = await complete(channel, deadline, read).then(
    () => undefined,
    (cause: unknown) => cause,
  );
  return { stdout: Buffer.concat(chunks).subarray(0, maxBytes), error: bytes > maxBytes ? undefined : error };
}
