import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from './errors.ts';

/** After this long the other process is taken to be stuck, and the work is done twice. */
const PATIENCE_MS = 1_800_000;

/**
 * Lets the processes of this host do `work` one after another, so that two runs do not build the same image and end
 * up with two ids for it. The lock is an abstract socket, which the kernel frees however its holder ends.
 */
export async function withLock<T>(
  key: string,
  { signal, onWait }: { signal: AbortSignal; onWait: () => void },
  work: () => Promise<T>,
): Promise<T> {
  if (process.platform !== 'linux') return work();
  const path = `\0labrig-${createHash('sha256').update(key).digest('hex')}`;
  const giveUpAt = Date.now() + PATIENCE_MS;
  const waiters: Socket[] = [];
  const server = createServer((waiter) => waiters.push(waiter.on('error', () => {})));

  while (Date.now() < giveUpAt) {
    const failure = await once(server.listen(path), 'listening').then(() => undefined, codeOf);
    if (failure !== 'EADDRINUSE') break;
    onWait();
    const holder = connect({ path, signal }).setTimeout(giveUpAt - Date.now(), () => holder.destroy());
    await new Promise((resolve) => holder.on('error', () => {}).on('close', resolve));
    signal.throwIfAborted();
    await sleep(10);
  }
  try {
    return await work();
  } finally {
    server.close();
    for (const waiter of waiters) waiter.destroy();
  }
}
