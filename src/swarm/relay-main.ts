// Runs in a container on the manager. Workers connect to it, and it passes their lines to and from `lab`, which is
// attached to it and so needs no address of its own. Arguments: the manager's address, and the label of the job.
import { once } from 'node:events';
import { createServer, type TLSSocket } from 'node:tls';
import { codeOf } from '../util/errors.ts';
import { onLines } from '../util/lines.ts';
import { connectNodeEngine } from './node-engine.ts';
import { KEEP_ALIVE_MS, splitRelayed, TLS_OPTIONS } from './protocol.ts';

const PORTS = { first: 7950, last: 7999 };

const [address, label = ''] = process.argv.slice(2);
const links = new Map<string, TLSSocket>();
let lastId = 0;

function accept(socket: TLSSocket): void {
  const id = String(++lastId);
  links.set(id, socket);
  socket.setKeepAlive(true, KEEP_ALIVE_MS).setNoDelay();
  onLines(socket, (line) => {
    // Writing to a pipe blocks, which holds the workers back while `lab` is busy.
    if (links.has(id)) process.stdout.write(`${id} ${line}\n`);
  });
  socket.on('error', () => {}).on('close', () => links.delete(id) && process.stdout.write(`${id}\n`));
}

async function listen(key: Buffer): Promise<number> {
  const server = createServer({ ...TLS_OPTIONS, pskCallback: () => key }, accept);
  for (let port = PORTS.first, host = address; port <= PORTS.last; ) {
    const failure = await once(server.listen(port, host), 'listening').then(() => undefined, codeOf);
    if (failure === undefined) return port;
    // Behind a NAT, the address that the manager advertises is on none of its interfaces.
    if (failure === 'EADDRNOTAVAIL' && host !== undefined) host = undefined;
    else port++;
  }
  throw new Error(`no port from ${PORTS.first} to ${PORTS.last} is free`);
}

// The first line in is the key, and the first line out is the port.
let listening: Promise<unknown> | undefined;
onLines(process.stdin, (line) => {
  if (!listening) {
    listening = listen(Buffer.from(line, 'hex')).then((port) => process.stdout.write(`${port}\n`));
    return;
  }
  const [id, message] = splitRelayed(line);
  if (message !== undefined) return void links.get(id)?.write(`${message}\n`);
  links.get(id)?.destroySoon();
  links.delete(id);
});
process.stdout.on('error', () => {});

// The input ends however `lab` ends, so even one that is killed leaves no job behind.
await once(process.stdin, 'end');
const engine = await connectNodeEngine();
await engine.swarm.remove(label);
process.exit(0);
