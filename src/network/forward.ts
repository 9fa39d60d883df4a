import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { type Channel, MACHINE_DOWN, open } from '../control/channel.ts';
import { codeOf, messageOf, SetupError } from '../util/errors.ts';
import { type LabNetwork, readInterfaces } from './addresses.ts';
import { hostAndPort } from './subnet.ts';

export interface PortMapping {
  machine: string;
  port: number;
  hostPort?: number;
}

export interface PortWish extends PortMapping {
  /** Without `hostPort`: tried before a free one is taken. */
  preferredPort?: number;
}

export interface Forward {
  hostPort: number;
  /** Stops listening and drops the connections. */
  close(): Promise<void>;
}

export const LOOPBACK = '127.0.0.1';
const CONNECT_TIMEOUT_MS = 10_000;

/** Opens a TCP connection from inside a machine. */
export function dial(lab: LabNetwork, machine: string, address: string, timeoutMs: number): Promise<Channel> {
  const channel = open(lab.agent(machine), { op: 'dial', network: 'tcp', address, timeoutMs });
  return new Promise((resolve, reject) => {
    channel.onMessage = () => resolve(channel);
    channel.result.then(() => reject(new Error(`the connection to ${address} closed at once`)), reject);
  });
}

/**
 * Listens on this host's loopback, and carries each connection to a machine's port over the control channel. So it
 * works with a remote engine, and no fault touches it. Without `hostPort`, a free port is taken.
 */
export async function forwardPort(
  { machine, port, hostPort = 0, preferredPort }: PortWish,
  connect: () => Promise<Channel>,
): Promise<Forward> {
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket)).on('error', () => socket.destroy());
    connect().then(
      (channel) => splice(socket, channel),
      () => socket.destroyed || socket.resetAndDestroy(),
    );
  });
  const listen = (number: number): Promise<unknown> => once(server.listen(number, LOOPBACK), 'listening');
  try {
    await (preferredPort && !hostPort ? listen(preferredPort).catch(() => listen(0)) : listen(hostPort));
  } catch (cause) {
    const why = codeOf(cause) === 'EADDRINUSE' ? 'it is in use' : messageOf(cause);
    throw new SetupError(`port ${port} of ${machine} cannot be published on ${LOOPBACK}:${hostPort}: ${why}`, {
      cause,
      remedy: 'Choose another host port, or leave it out to get a free one.',
    });
  }
  return {
    hostPort: (server.address() as AddressInfo).port,
    close() {
      for (const socket of sockets) socket.destroy();
      return new Promise((resolve) => server.close(() => resolve()));
    },
  };
}

/** A server may listen on the loopback, on every address, or on just one of the machine's. */
export async function dialOwnPort(lab: LabNetwork, machine: string, port: number): Promise<Channel> {
  const attempt = (ip: string) => dial(lab, machine, hostAndPort(ip, port), CONNECT_TIMEOUT_MS);
  try {
    return await attempt(LOOPBACK);
  } catch (refusal) {
    if (codeOf(refusal) === MACHINE_DOWN) throw refusal;
    const interfaces = await readInterfaces(lab, machine);
    for (const ip of [...[...interfaces.values()].flatMap(({ ips }) => ips), '::1']) {
      const channel = await attempt(ip).catch(() => undefined);
      if (channel) return channel;
    }
    throw refusal;
  }
}

function splice(socket: Socket, channel: Channel): void {
  if (socket.destroyed) {
    channel.cancel();
    return;
  }
  socket.on('close', () => channel.cancel());
  socket.pipe(channel.stdin);
  channel.stdout.pipe(socket);
}
