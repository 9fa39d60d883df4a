import type { Agent } from '../control/channel.ts';
import { readOutput } from '../control/programs.ts';
import { codeOf } from '../util/errors.ts';
import { poll } from '../util/waiting.ts';

/** Lines of the kernel's tables. The agent's own sockets do not count. */
const UNIX_LISTENER = /^\S+: \S+ \S+ 00010000 (?!.*labrig)/m;
const TCP_LISTENER = /^\s*\d+: \S+ \S+ 0A /m;

/**
 * The usual database images set themselves up with a first server that listens only on a Unix socket, and a check
 * such as `pg_isready` passes on it. Docker mostly misses that server, since it checks only once in an interval.
 * This waits up to `timeoutMs` for the real one, and gives whether there was anything to wait for.
 */
export async function awaitTcpListener(agent: Agent, timeoutMs: number, signal: AbortSignal): Promise<boolean> {
  const table = (name: string): Promise<string> =>
    readOutput(agent, { op: 'read', path: `/proc/net/${name}` }).then(String, (error: unknown) => {
      if (codeOf(error) !== 'ENOENT') throw error;
      return '';
    });
  const listensOnTcp = async (): Promise<true | undefined> =>
    (await Promise.all(['tcp', 'tcp6'].map(table))).some((text) => TCP_LISTENER.test(text)) || undefined;
  const [unix, hasTcp] = await Promise.all([table('unix'), listensOnTcp()]);
  if (hasTcp || !UNIX_LISTENER.test(unix)) return false;
  const over = new Error('it listens on no TCP port');
  await poll(listensOnTcp, { timeoutMs, signal, onTimeout: () => over }).catch((error: unknown) => {
    if (error !== over) throw error;
  });
  return true;
}
