import { constants } from 'node:os';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { type Agent, AgentError } from '../../control/channel.ts';
import { FrameType } from '../../control/frames.ts';
import type { AgentRequest, Exit } from '../../control/requests.ts';
import { type ServedChannel, servedAgent } from '../../control/served-channel.ts';
import { codeOf } from '../../util/errors.ts';
import { onLines } from '../../util/lines.ts';
import type { Host } from './host.ts';
import { MISSING_FILE_STATUS, translate } from './host-requests.ts';

function exitOf(status: number): Exit {
  const signal = Object.entries(constants.signals).find(([, number]) => number === status - 128)?.[0];
  return signal === undefined ? { status } : { status, signal };
}

async function announceClients(channel: ServedChannel, stdout: Readable): Promise<void> {
  onLines(stdout, (line) => channel.tell({ connection: Number(line) }));
  await finished(stdout);
}

async function perform(host: Host, request: AgentRequest, channel: ServedChannel): Promise<unknown> {
  const { script, result, takesInput } = translate(request);
  const child = host.start(script);
  channel.signal.addEventListener('abort', () => child.kill('SIGKILL'));
  channel.onMessage = (message) => {
    const { signal } = message as { signal?: NodeJS.Signals };
    if (signal) child.kill(signal);
  };
  if (takesInput) channel.input.pipe(child.stdin);
  else child.stdin.end();
  if (request.op === 'spawn') void child.pid.then((pid) => channel.tell({ pid }));

  if (result === 'exit') {
    const outputs = [channel.forward(child.stdout, FrameType.Data), channel.forward(child.stderr, FrameType.ErrorData)];
    const [status] = await Promise.all([child.exit, ...outputs]);
    return exitOf(status);
  }
  let stdout: Promise<unknown>;
  if (request.op === 'listen') stdout = announceClients(channel, child.stdout);
  else stdout = result === 'none' ? channel.forward(child.stdout, FrameType.Data) : text(child.stdout);
  const [status, printed, complaint] = await Promise.all([child.exit, stdout, text(child.stderr)]);
  if (status === 0) return result === 'none' ? null : result(String(printed));
  const code = status === MISSING_FILE_STATUS ? 'ENOENT' : 'EIO';
  throw new AgentError(code, complaint.trim() || `"${request.op}" ended with status ${status}`);
}

/** Makes a host look like a machine's agent, so that commands, remote code, files and barriers work on it alike. */
export function hostAgent(host: Host): Agent {
  return servedAgent(
    async (request, channel) => ({ result: await perform(host, request, channel) }),
    (error) => codeOf(error) ?? 'EIO',
  );
}
