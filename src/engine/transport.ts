import { Agent } from 'node:http';
import { createRequire } from 'node:module';
import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { inspect } from 'node:util';
import { SshConnection } from '../util/ssh.ts';
import { shellWord } from '../util/words.ts';
import type { Address } from './endpoint.ts';

/** A pool of HTTP connections to an engine. Whatever the address, dockerode speaks plain HTTP over it. */
export class EngineAgent extends Agent {
  readonly #address: Address;

  constructor(address: Address) {
    super({ keepAlive: true, maxFreeSockets: 32 });
    this.#address = address;
  }

  /** dockerode formats each request for its debug log even when that is off, and would walk every open connection. */
  [inspect.custom](): string {
    return 'EngineAgent';
  }

  override createConnection(): Duplex {
    const address = this.#address;
    if (address.kind === 'socket') return connect(address.path);
    if (address.kind === 'ssh') {
      const socket = address.socket ? `--host ${shellWord(`unix://${address.socket}`)} ` : '';
      return new SshConnection(address, `docker ${socket}system dial-stdio`);
    }
    const { host, port, tls } = address;
    // Keep-alive probes are what ends an attached stream when the engine's host vanishes.
    const options = { host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 15_000 };
    if (!tls) return connect(options);
    const secure: typeof import('node:tls') = createRequire(import.meta.url)('node:tls');
    return secure.connect({ ...options, ca: tls.ca, cert: tls.cert, key: tls.key, rejectUnauthorized: tls.verify });
  }
}
