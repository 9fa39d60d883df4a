import { randomBytes } from 'node:crypto';
import type { Labels } from '../engine/labels.ts';
import type { Engine } from '../engine/types.ts';
import { SetupError } from '../util/errors.ts';
import { onLines } from '../util/lines.ts';
import { within } from '../util/waiting.ts';
import { type FromWorker, splitRelayed, type ToWorker, type WorkerSecret } from './protocol.ts';
import { workerProgram } from './worker-image.ts';

const START_TIMEOUT_MS = 180_000;

/** The connection to one worker. */
export interface WorkerConnection {
  send(message: ToWorker): void;
  /** Nothing more is heard from it. */
  close(): void;
}

export interface ConnectionListener {
  /** `message` is undefined once the worker's side has closed. */
  hear(link: WorkerConnection, message: FromWorker | undefined): void;
  /** The relay itself is gone. */
  fail(error: Error): void;
}

export interface RelayOptions {
  image: string;
  /** The manager's. */
  host: string;
  labels: Labels;
  /** Of the jobs and secrets that the relay removes if this process dies. */
  label: string;
  listener: ConnectionListener;
  signal: AbortSignal;
}

export async function startRelay(
  engine: Engine,
  { image, host, labels, label, listener, signal }: RelayOptions,
): Promise<{ workerSecret: WorkerSecret; close(): Promise<void> }> {
  const argv = [...workerProgram('swarm-relay'), host, label];
  const container = engine.containers.get(await engine.swarm.createContainer({ image, argv, labels }));
  try {
    const { io, errorText } = await container.attach();
    const links = new Map<string, WorkerConnection | 'closed'>();
    const linkOf = (id: string): WorkerConnection => ({
      send: (message) => void io.write(`${id} ${JSON.stringify(message)}\n`),
      close() {
        links.set(id, 'closed');
        io.write(`${id}\n`);
      },
    });
    const listening = new Promise<number>((resolve, reject) => {
      let port: number | undefined;
      onLines(io, (line) => {
        if (port === undefined) {
          port = Number(line);
          return resolve(port);
        }
        const [id, message] = splitRelayed(line);
        const link = links.get(id) ?? linkOf(id);
        if (link === 'closed') return;
        links.set(id, link);
        listener.hear(link, message === undefined ? undefined : JSON.parse(message));
      });
      io.on('error', () => {}).on('close', () => {
        const cause = /^\w*Error: (.*)/m.exec(errorText())?.[1] ?? 'its container or its engine has stopped';
        const error = new SetupError(`lost the relay on the Swarm's manager: ${cause}`);
        reject(error);
        listener.fail(error);
      });
    });
    listening.catch(() => {});
    const key = randomBytes(32).toString('hex');
    await container.start();
    io.write(`${key}\n`);
    const onTimeout = (): Error => new SetupError("the relay on the Swarm's manager does not answer");
    const port = await within(listening, { timeoutMs: START_TIMEOUT_MS, onTimeout, signal });
    return { workerSecret: { host, port, key }, close: () => container.remove().finally(() => io.destroy()) };
  } catch (error) {
    await container.remove().catch(() => {});
    throw error;
  }
}
