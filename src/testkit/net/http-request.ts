import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { isIP, type Socket } from 'node:net';
import { Duplex } from 'node:stream';
import type { Channel } from '../../control/channel.ts';
import type { HttpOptions, HttpResult } from '../types/net.ts';

const MAX_BODY_BYTES = 64 * 1024 * 1024;

export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

/** Makes one request over a connection that a machine has opened, so its image needs no HTTP client. */
export async function requestOver(
  channel: Channel,
  url: URL,
  options: HttpOptions,
  signal: AbortSignal,
): Promise<HttpResult> {
  try {
    const socket = url.protocol === 'https:' ? await secure(streamOf(channel), url, options) : streamOf(channel);
    const outgoing = request({
      createConnection: () => socket as Socket,
      method: options.method ?? (options.body === undefined ? 'GET' : 'POST'),
      path: url.pathname + url.search,
      headers: { host: url.host, connection: 'close', ...options.headers },
      ...(url.username && { auth: decodeURIComponent(`${url.username}:${url.password}`) }),
      signal,
    });
    // An error after the answer has begun reaches us through the answer.
    outgoing.on('error', () => {}).end(options.body);
    const [response] = (await once(outgoing, 'response')) as [IncomingMessage];
    return { status: response.statusCode ?? 0, headers: response.headers, body: await readBody(response) };
  } finally {
    channel.cancel();
  }
}

function streamOf(channel: Channel): Duplex {
  const stream = new Duplex({
    read: () => void channel.stdout.resume(),
    write: (chunk: Buffer, _encoding, done) => void channel.stdin.write(chunk, done),
  });
  channel.stdout.on('data', (chunk: Buffer) => stream.push(chunk) || channel.stdout.pause());
  channel.stdout.on('end', () => stream.push(null));
  return stream;
}

async function secure(socket: Duplex, url: URL, { ca, insecure }: HttpOptions): Promise<Duplex> {
  const { connect } = await import('node:tls');
  const host = hostOf(url);
  return connect({ socket, host, ...(!isIP(host) && { servername: host }), ca, rejectUnauthorized: !insecure });
}

async function readBody(response: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > MAX_BODY_BYTES) throw new Error(`the body is longer than ${MAX_BODY_BYTES / 1024 / 1024} MiB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}
