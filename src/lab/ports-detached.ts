import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import { json } from 'node:stream/consumers';
import { type Agent, open } from '../control/channel.ts';
import type { Emit } from '../model/events.ts';
import type { PortMapping } from '../network/forward.ts';
import { mappingsOf, type PublishingMachine } from '../network/ports.ts';
import { SetupError } from '../util/errors.ts';
import { packagePath } from '../util/package-root.ts';
import { within } from '../util/waiting.ts';
import type { RunningLab } from './types.ts';

/** The publisher's answer to the list of ports that it should have open. */
export type PublisherReply = { published: Required<PortMapping>[] } | { error: string; remedy?: string };

const PUBLISHER_TIMEOUT_MS = 60_000;

/** Where this host's publisher listens. It is in the switch, so it is gone when either the lab or the publisher is. */
export function publisherSocket(): string {
  return `/dev/labrig/ports-${createHash('sha256').update(hostname()).digest('hex').slice(0, 16)}.sock`;
}

/** Publishes a detached lab's `ports` through a background process that ends with the lab. Safe to repeat. */
export async function publishDetached(
  lab: Pick<RunningLab, 'id' | 'switchAgent'>,
  machines: readonly PublishingMachine[],
  { engineDir, emit }: { engineDir?: string | undefined; emit: Emit },
): Promise<void> {
  const mappings = mappingsOf(machines);
  const publish = async (): Promise<PublisherReply> => {
    const running = await askPublisher(lab.switchAgent, mappings).catch(() => undefined);
    if (running || mappings.length === 0) return running ?? { published: [] };
    await startPublisher(lab.id, engineDir);
    return askPublisher(lab.switchAgent, mappings);
  };
  const onTimeout = (): Error => new SetupError('the process that publishes ports does not answer');
  const reply = await within(publish(), { timeoutMs: PUBLISHER_TIMEOUT_MS, onTimeout });
  if ('error' in reply) throw new SetupError(reply.error, { remedy: reply.remedy });
  for (const mapping of reply.published) emit({ type: 'port', copy: lab.id, ...mapping });
}

async function askPublisher(switchAgent: Agent, mappings: PortMapping[]): Promise<PublisherReply> {
  const channel = open(switchAgent, { op: 'dial', network: 'unix', address: publisherSocket() });
  channel.stdin.end(JSON.stringify(mappings));
  const [reply] = await Promise.all([json(channel.stdout), channel.result]);
  return reply as PublisherReply;
}

function startPublisher(copy: string, engineDir = ''): Promise<void> {
  const child = spawn(process.execPath, [packagePath('dist', 'publisher.js'), copy, engineDir], {
    detached: true,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  return new Promise<void>((resolve, reject) => {
    const fail = (why: unknown): void => reject(new SetupError(`ports could not be published: ${why}`));
    child.on('error', fail).on('exit', (status) => fail(`the background process ended with status ${status}`));
    child.on('message', (problem) => (problem ? fail(problem) : resolve()));
  }).finally(() => {
    if (child.connected) child.disconnect();
    child.unref();
  });
}
