// A task of the Swarm job. Swarm removes only tasks that are still running, so a worker stays until it is told to go.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'node:tls';
import { messageOf } from '../util/errors.ts';
import { onLines } from '../util/lines.ts';
import { writePart } from './file-parts.ts';
import { connectNodeEngine } from './node-engine.ts';
import { KEEP_ALIVE_MS, TLS_OPTIONS, type ToWorker, WORKER_SECRET_FILE, type WorkerSecret } from './protocol.ts';
import { Worker } from './worker.ts';

const CONNECT_TIMEOUT_MS = 30_000;
/** How long a worker that has lost its link waits to be removed, before it ends so that Swarm replaces it. */
const LINGER_MS = 20_000;

const { LABRIG_TASK: task = '', LABRIG_NODE_ID: nodeId = '', LABRIG_NODE: node = '' } = process.env;
const [label = ''] = process.argv.slice(2);
const engine = await connectNodeEngine();
// Swarm keeps the containers of workers that have failed.
for (const { id, state } of await engine.containers.list([label])) {
  if (state === 'exited') await engine.containers.get(id).remove();
}

const { host, port, key }: WorkerSecret = JSON.parse(readFileSync(WORKER_SECRET_FILE, 'utf8'));
const socket = connect({
  ...TLS_OPTIONS,
  host,
  port,
  pskCallback: () => ({ psk: Buffer.from(key, 'hex'), identity: 'worker' }),
  // There is no certificate: the key proves who is there.
  checkServerIdentity: () => undefined,
});
try {
  await once(socket, 'secureConnect', { signal: AbortSignal.timeout(CONNECT_TIMEOUT_MS) });
} catch (error) {
  console.error(`cannot reach the manager at ${host}, port ${port}: ${messageOf(error)}`);
  process.exit(1);
}
socket.setKeepAlive(true, KEEP_ALIVE_MS).setNoDelay();

const worker = new Worker(engine, {
  send: (message) => new Promise((resolve) => socket.write(`${JSON.stringify(message)}\n`, () => resolve())),
  hangUp: () => socket.destroy(),
});
let running: Promise<void> | undefined;
onLines(socket, (line) => {
  const message: ToWorker = JSON.parse(line);
  if (message.type === 'file') writePart('/', message.part);
  else if (message.type === 'sync') worker.tell({ type: 'synced' });
  else if (message.type === 'run') running = worker.run(message.jobConfig, message.tests);
  else worker.stop(message.reason);
});
// If the node is being shut down or drained, its tests have not failed: they must not be reported as interrupted.
const terminated = once(process, 'SIGTERM').then(() => socket.destroy());

worker.tell({ type: 'hello', task, nodeId, node, time: Date.now() });
await new Promise((resolve) => socket.on('error', () => {}).on('close', resolve));
worker.stop('the link to the manager is gone');
await running;
await Promise.race([terminated, sleep(LINGER_MS)]);
process.exit(worker.isDone ? 0 : 1);
