import { setTimeout as sleep } from 'node:timers/promises';
import { type Agent, type Channel, MACHINE_DOWN, open } from '../../control/channel.ts';
import { codeOf } from '../../util/errors.ts';
import { BarrierError, type BarrierHub } from './hub.ts';
import { BARRIER_SOCKET, formatRefusal, formatValues, MAX_LINE_BYTES, parseRequest } from './protocol.ts';

const RELISTEN_PAUSE_MS = 100;

function readLine(client: Channel): Promise<string> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    const onData = (chunk: Buffer): void => {
      const end = chunk.indexOf('\n');
      chunks.push(end < 0 ? chunk : chunk.subarray(0, end));
      bytes += chunk.length;
      if (end < 0 && bytes <= MAX_LINE_BYTES) return;
      client.stdout.off('data', onData).resume();
      if (end >= 0) resolve(Buffer.concat(chunks).toString());
      else reject(new BarrierError('ERR_LAB_BARRIER_USAGE', `a request holds at most ${MAX_LINE_BYTES} bytes`));
    };
    client.stdout.on('data', onData).on('end', () => reject(new Error('the request has no line end')));
  });
}

async function answer(client: Channel, hub: BarrierHub, party: string): Promise<void> {
  const gone = new AbortController();
  client.stdout.on('end', () => gone.abort(new Error('the party hung up')));
  const line = await readLine(client)
    .then((request) => hub.arrive({ party, ...parseRequest(request) }, gone.signal))
    .then(formatValues, formatRefusal);
  client.stdin.end(`${line}\n`);
}

/** Answers `lab-barrier` in one place until `signal` aborts, listening again whenever the place has been down. */
export async function serveBarriers(agent: Agent, place: string, hub: BarrierHub, signal: AbortSignal): Promise<void> {
  const channels = new Set<Channel>();
  const track = (channel: Channel): Channel => {
    const forget = (): boolean => channels.delete(channel);
    channels.add(channel);
    channel.result.then(forget, forget);
    return channel;
  };
  signal.addEventListener('abort', () => {
    for (const channel of channels) channel.cancel();
  });
  while (!signal.aborted) {
    const listener = track(open(agent, { op: 'listen', path: BARRIER_SOCKET }));
    listener.onMessage = (message) => {
      const { connection } = message as { connection?: number };
      if (connection !== undefined) void answer(track(open(agent, { op: 'accept', connection })), hub, place);
    };
    try {
      await listener.result;
      return;
    } catch (error) {
      if (signal.aborted) return;
      if (codeOf(error) !== MACHINE_DOWN) throw error;
    }
    await sleep(RELISTEN_PAUSE_MS, undefined, { signal }).catch(() => {});
  }
}
