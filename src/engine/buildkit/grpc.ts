import { createServer, type IncomingHttpHeaders, type ServerHttp2Stream } from 'node:http2';
import { Duplex } from 'node:stream';
import { messageOf } from '../../util/errors.ts';

/** One call of a method, with its messages still encoded. */
export interface Call {
  headers: IncomingHttpHeaders;
  requests: AsyncIterable<Buffer>;
  /** Resolves once the message is on its way. */
  send(message: Uint8Array): Promise<void>;
}

export type Methods = Record<string, (call: Call) => Promise<void>>;

const STATUS = { ok: 0, unknown: 2, notFound: 5, unimplemented: 12 };
/** A byte that says whether the message is compressed, and four for its length. */
const PREFIX_BYTES = 5;

export class NotFound extends Error {}

/** Answers gRPC calls on one connection, until that is destroyed. */
export function serveGrpc(connection: Duplex, methods: Methods): void {
  const server = createServer();
  server.on('sessionError', () => connection.destroy());
  server.on(
    'stream',
    (stream: ServerHttp2Stream, headers) => void answer(stream, headers, methods[headers[':path'] ?? '']),
  );
  // Given a socket, the server would read from its descriptor, and miss what came along with the upgrade.
  const plain = Duplex.from({ readable: connection, writable: connection });
  server.emit(
    'connection',
    plain.on('error', () => {}),
  );
}

async function answer(
  stream: ServerHttp2Stream,
  headers: IncomingHttpHeaders,
  method?: Methods[string],
): Promise<void> {
  stream.on('error', () => {});
  if (stream.destroyed) return;
  let status = method ? STATUS.ok : STATUS.unimplemented;
  let reason = '';
  stream.respond({ ':status': 200, 'content-type': 'application/grpc' }, { waitForTrailers: true });
  stream.on('wantTrailers', () =>
    stream.sendTrailers({ 'grpc-status': status, 'grpc-message': encodeURIComponent(reason) }),
  );
  try {
    await method?.({ headers, requests: messagesOf(stream), send: (message) => send(stream, message) });
  } catch (error) {
    status = error instanceof NotFound ? STATUS.notFound : STATUS.unknown;
    reason = messageOf(error);
  }
  stream.end();
}

async function* messagesOf(stream: ServerHttp2Stream): AsyncGenerator<Buffer> {
  let pending = Buffer.alloc(0);
  for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= PREFIX_BYTES) {
      const end = PREFIX_BYTES + pending.readUInt32BE(1);
      if (pending.length < end) break;
      yield pending.subarray(PREFIX_BYTES, end);
      pending = pending.subarray(end);
    }
  }
}

function send(stream: ServerHttp2Stream, message: Uint8Array): Promise<void> {
  const prefix = Buffer.alloc(PREFIX_BYTES);
  prefix.writeUInt32BE(message.length, 1);
  return new Promise((resolve, reject) => {
    if (stream.write(Buffer.concat([prefix, message]), (error) => (error ? reject(error) : resolve()))) resolve();
  });
}
