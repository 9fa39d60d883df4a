import type { Credentials } from '../engine/credentials.ts';
import type { EventBody } from '../model/events.ts';
import type { LabSpec } from '../model/spec.ts';
import type { Settings } from '../settings/types.ts';
import type { FilePart } from './file-parts.ts';

// Both ends of a link run the same build of labrig, so its messages need no version.

/** The Swarm secret that tells a worker where to report. */
export interface WorkerSecret {
  host: string;
  port: number;
  /** In hex. Whoever lacks it can neither connect nor listen in. */
  key: string;
}

export const WORKER_SECRET_FILE = '/run/secrets/labrig';
export const TLS_OPTIONS = { ciphers: 'ECDHE-PSK-CHACHA20-POLY1305', maxVersion: 'TLSv1.2' } as const;
export const KEEP_ALIVE_MS = 15_000;

/** What every worker of a job is told. */
export interface JobConfig {
  lab: LabSpec;
  settings: Settings;
  cwd: string;
  env: Record<string, string>;
  pool: { repository: string; credentials: Credentials };
  /** Images that the lab names, as the manager has them. The pool holds each under its id. */
  images: { ref: string; id: string }[];
}

export type ToWorker =
  | { type: 'file'; part: FilePart }
  /** Answered once all before it has been written, so that files do not pile up in the relay. */
  | { type: 'sync' }
  | { type: 'run'; jobConfig: JobConfig; tests: string[] }
  | { type: 'stop'; reason: string };

export type FromWorker =
  | { type: 'hello'; task: string; nodeId: string; node: string; time: number }
  | { type: 'synced' }
  | { type: 'event'; event: EventBody }
  /** A test's files come before its `test-end`. */
  | { type: 'file'; test: string; part: FilePart }
  | { type: 'done'; exitStatus: number };

/** Between `lab` and the relay, a line is a link's number and a message. The number alone closes the link. */
export function splitRelayed(line: string): [id: string, message: string | undefined] {
  const space = line.indexOf(' ');
  return space < 0 ? [line, undefined] : [line.slice(0, space), line.slice(space + 1)];
}
