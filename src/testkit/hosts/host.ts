import { readFile } from 'node:fs/promises';
import type { Readable, Writable } from 'node:stream';
import { packagePath } from '../../util/package-root.ts';

export interface HostProcess {
  readonly stdin: Writable;
  readonly stdout: Readable;
  readonly stderr: Readable;
  /** Never settles if it could not be started. */
  readonly pid: Promise<number>;
  /** Its exit status, once both outputs have ended. */
  readonly exit: Promise<number>;
  /** Signals its process group. */
  kill(signal: NodeJS.Signals): void;
}

/** A computer outside the lab. Scripts find `lab-barrier` on the PATH, and the helper files in `$LAB_STREAM_DIR`. */
export interface Host {
  start(script: string): HostProcess;
  /** Ends all that was started, and removes the folder. */
  close(): Promise<void>;
}

export function readHelper(name: string): Promise<string> {
  return readFile(packagePath('images', 'stream', name), 'utf8');
}

/** The helper files, by their path in the stream's folder. Those under bin/ must be executable. */
export async function helperFiles(): Promise<[path: string, text: string][]> {
  const paths = ['clean-up.sh', 'requests.sh', 'bin/lab-barrier'];
  return Promise.all(paths.map(async (path) => [path, await readHelper(path.replace('bin/', ''))]));
}
