import { get } from 'node:http';
import Docker from 'dockerode';
import { codeOf, EXIT_SETUP, LabError, messageOf } from '../util/errors.ts';
import { within } from '../util/waiting.ts';
import type { Endpoint } from './endpoint.ts';
import { explainRuntimeError } from './runtime-errors.ts';
import { EngineAgent } from './transport.ts';

/** For requests whose work does not grow with the size of an image. Generous, since CI machines stall. */
const REQUEST_TIMEOUT_MS = 180_000;
export const BULK_TIMEOUT_MS = 3_600_000;
const PING_TIMEOUT_MS = 40_000;

/** The engine refused a request (`status` is the HTTP status), or could not be reached (no `status`). */
export class EngineError extends LabError {
  readonly status: number | undefined;

  constructor(message: string, details: { status?: number; remedy?: string; cause?: unknown } = {}) {
    super(details.status ? 'ERR_LAB_ENGINE' : 'ERR_LAB_ENGINE_DOWN', EXIT_SETUP, message, details);
    this.name = 'EngineError';
    this.status = details.status;
  }
}

export function statusOf(error: unknown): number | undefined {
  return error instanceof EngineError ? error.status : undefined;
}

/** For `.catch`: what is not there gives undefined. */
export function ignoreMissing(error: unknown): undefined {
  if (statusOf(error) !== 404) throw error;
  return undefined;
}

/** The outcome of a request that deletes an image or a volume. */
export function removal(request: Promise<unknown>): Promise<'removed' | 'missing' | 'in-use'> {
  return request.then(
    () => 'removed',
    (error) => (statusOf(error) === 409 ? 'in-use' : (ignoreMissing(error) ?? 'missing')),
  );
}

const REMEDIES: [cause: RegExp, remedy: string][] = [
  [/no space left on device/i, "The engine's disk is full. `lab state prune` frees what labrig no longer needs."],
  [
    /can't share namespaces .*with the host/,
    "A lab's switch needs the engine's process namespace, which Sysbox and Docker Desktop's Enhanced Container Isolation refuse. Use an engine without them.",
  ],
];

export function remedyFor(cause: string): string | undefined {
  return REMEDIES.find(([pattern]) => pattern.test(cause))?.[1];
}

function dockerodeOn(agent: EngineAgent): Docker {
  // Whatever it is told, dockerode also acts on DOCKER_HOST, and throws on certificates that docker does without.
  const { DOCKER_HOST } = process.env;
  delete process.env.DOCKER_HOST;
  try {
    // The agent does the connecting, so the path is never used.
    const options = { agent, socketPath: 'agent' };
    return new Docker(options);
  } finally {
    if (DOCKER_HOST !== undefined) process.env.DOCKER_HOST = DOCKER_HOST;
  }
}

/** dockerode on pooled connections, with a deadline and a readable error for each request. */
export class Client {
  readonly docker: Docker;
  readonly endpoint: Endpoint;
  /** Known once `ping` has been answered. */
  product: 'Docker' | 'Podman' = 'Docker';
  readonly #agent: EngineAgent;

  constructor(endpoint: Endpoint) {
    this.endpoint = endpoint;
    this.#agent = new EngineAgent(endpoint.address);
    this.docker = dockerodeOn(this.#agent);
  }

  /** Gives the engine's API version. Rejects with the system's own error, whose code tells why nothing answers. */
  ping(): Promise<string> {
    const answer = new Promise<string>((resolve, reject) => {
      get({ agent: this.#agent, socketPath: 'agent', path: '/_ping' }, (response) => {
        const version = response.headers['api-version'];
        if (response.headers['libpod-api-version']) this.product = 'Podman';
        response.on('error', reject).resume();
        response.on('end', () => {
          if (response.statusCode === 200 && typeof version === 'string') resolve(version);
          else reject(new Error(`it answers with HTTP status ${response.statusCode}, and not as a Docker engine`));
        });
      }).on('error', reject);
    });
    return within(answer, { timeoutMs: PING_TIMEOUT_MS, onTimeout: () => new Error('it does not answer') });
  }

  /** `what` completes "cannot …". */
  async call<T>(what: string, request: Promise<T>, timeoutMs = REQUEST_TIMEOUT_MS): Promise<T> {
    try {
      return await within(request, { timeoutMs, onTimeout: () => new Error(`no answer in ${timeoutMs / 1000} s`) });
    } catch (error) {
      throw this.explain(what, error);
    }
  }

  explain(what: string, error: unknown): LabError {
    if (error instanceof LabError) return error;
    if (error instanceof Error && 'statusCode' in error && typeof error.statusCode === 'number') {
      const { cause, remedy } = explainRuntimeError(error.message.replace(/^\(HTTP code \d+\) .*? - /, '').trim());
      return new EngineError(`cannot ${what}: ${cause}`, {
        status: error.statusCode,
        remedy: remedyFor(cause) ?? remedy,
      });
    }
    const cause = codeOf(error) ?? messageOf(error);
    return new EngineError(`cannot ${what}: lost the Docker engine at ${this.endpoint.url} (${cause})`, {
      remedy: 'See whether it still runs: lab engine status',
      cause: error,
    });
  }

  close(): void {
    this.#agent.destroy();
  }
}
