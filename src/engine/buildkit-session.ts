import { randomUUID } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { sendFiles } from './buildkit/file-sync.ts';
import { type Call, type Methods, NotFound, serveGrpc } from './buildkit/grpc.ts';
import {
  type Codec,
  CredentialsRequest,
  CredentialsResponse,
  HealthResponse,
  SecretRequest,
  SecretResponse,
} from './buildkit/messages.ts';
import type { BuildFile, BuildInputs } from './buildkit/types.ts';
import type { Client } from './client.ts';
import { credentialsFor } from './credentials.ts';
import type { Environment } from './docker-config.ts';

/** A connection over which BuildKit asks its client for a build's files, credentials and secrets. */
export interface Session {
  id: string;
  close(): void;
}

const SERVING = 1;
const DOCKER_HUB_HOST = 'registry-1.docker.io';

export async function openSession(client: Client, inputs: BuildInputs, env: Environment): Promise<Session> {
  const id = randomUUID();
  const methods = methodsFor(inputs, env);
  const headers = {
    Upgrade: 'h2c',
    'X-Docker-Expose-Session-Uuid': id,
    'X-Docker-Expose-Session-Name': 'labrig',
    'X-Docker-Expose-Session-Sharedkey': inputs.contextKey,
    'X-Docker-Expose-Session-Grpc-Method': Object.keys(methods),
  };
  const upgraded = new Promise<Duplex>((resolve, reject) => {
    const request = { path: '/session', method: 'POST', hijack: true, file: Buffer.alloc(0), headers, statusCodes: {} };
    client.docker.modem.dial(request, (error, socket) => (error ? reject(error) : resolve(socket as Duplex)));
  });
  const connection = await client.call('open a session with BuildKit', upgraded);
  serveGrpc(connection, methods);
  return { id, close: () => void connection.destroy() };
}

function methodsFor(inputs: BuildInputs, env: Environment): Methods {
  return {
    '/grpc.health.v1.Health/Check': (call) => call.send(HealthResponse.encode({ status: SERVING })),
    '/moby.filesync.v1.FileSync/DiffCopy': (call) => sendFiles(call, filesFor(call, inputs)),
    '/moby.filesync.v1.Auth/Credentials': unary(CredentialsRequest, CredentialsResponse, async ({ host }) => {
      const found = await credentialsFor(host === DOCKER_HUB_HOST ? 'image' : `${host}/image`, env);
      return found.identitytoken ? { secret: found.identitytoken } : { user: found.username, secret: found.password };
    }),
    '/moby.buildkit.secrets.v1.Secrets/GetSecret': unary(SecretRequest, SecretResponse, async ({ id }) => {
      const data = await inputs.secret(id);
      if (!data) throw new NotFound(`the build has no secret "${id}"`);
      return { data };
    }),
  };
}

function unary<In, Out>(input: Codec<In>, output: Codec<Out>, handle: (request: In) => Promise<Partial<Out>>) {
  return async ({ requests, send }: Call): Promise<void> => {
    for await (const request of requests) await send(output.encode(await handle(input.decode(request))));
  };
}

function filesFor({ headers }: Call, { dockerfile, files }: BuildInputs): BuildFile[] {
  // The files are already without those that it names.
  if (headers.followpaths === '.dockerignore') return [];
  if (headers['dir-name'] !== 'dockerfile') return files;
  const content = Buffer.from(dockerfile);
  const times = { modifiedMs: Date.now(), changedMs: Date.now() };
  return [{ name: 'Dockerfile', kind: 'file', mode: 0o644, size: content.length, ...times, read: () => [content] }];
}
