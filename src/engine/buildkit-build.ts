import { EXIT_SETUP, LabError, messageOf } from '../util/errors.ts';
import type { BuildInputs } from './buildkit/types.ts';
import { BuildKitLog } from './buildkit-log.ts';
import { openSession } from './buildkit-session.ts';
import { type Client, statusOf } from './client.ts';
import type { Environment } from './docker-config.ts';
import type { RunningBuild } from './progress.ts';
import type { Progress } from './types.ts';

/** Starts a build with the engine's BuildKit. If the engine offers none, the error has the code `ERR_LAB_NO_BUILDKIT`. */
export async function startBuild(
  client: Client,
  query: object,
  inputs: BuildInputs,
  { env, signal, onProgress }: Progress & { env: Environment },
): Promise<RunningBuild> {
  const session = await openSession(client, inputs, env).catch((cause: unknown) => {
    throw statusOf(cause)
      ? new LabError('ERR_LAB_NO_BUILDKIT', EXIT_SETUP, `labrig ${messageOf(cause)}`, { cause })
      : cause;
  });
  // dockerode's own `buildImage` would open another session, which serves no files.
  const options = {
    path: '/build?',
    method: 'POST',
    options: { ...query, version: '2', remote: 'client-session', session: session.id },
    file: Buffer.alloc(0),
    abortSignal: signal,
    isStream: true,
    statusCodes: { 200: true },
  };
  const request = new Promise<NodeJS.ReadableStream>((resolve, reject) => {
    client.docker.modem.dial(options, (error, stream) =>
      error ? reject(error) : resolve(stream as NodeJS.ReadableStream),
    );
  });
  return { request, log: new BuildKitLog(onProgress), close: session.close };
}
