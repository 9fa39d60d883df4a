import { join } from 'node:path';

export const EVENTS_FILE = 'events.jsonl';
export const DEBUG_LOG = 'debug.log';
/** In the folder of a test. */
export const MACHINES_DIR = 'machines';
export const TRACE_FILE = 'trace.pcapng';
export const TIMELINE_FILE = 'timeline.json';

const MAX_NAME_BYTES = 160;

/**
 * One path segment that every file system and CI artifact store accepts.
 * Tests and tasks start with a number of their own, so what is lost here cannot make two of them collide.
 */
export function safeName(name: string): string {
  const safe = name.replace(/[\p{C}\s/\\:*?"<>|]/gu, '_').replace(/^[.-]|^$/, '_');
  const { read } = new TextEncoder().encodeInto(safe, new Uint8Array(MAX_NAME_BYTES));
  return safe.slice(0, read);
}

/** The folder of a test, or of one of its tasks. */
export function logDir(jobDir: string, testId: string, task?: string): string {
  return join(jobDir, 'test-results', safeName(testId), ...(task?.split('/').map(safeName) ?? []));
}

/** Whether a path in a test's folder holds something that cannot be written anew from the events. */
export function isOriginal(path: string): boolean {
  const segments = path.split('/').filter((segment) => segment !== '' && segment !== '.');
  return (
    segments.includes('data') || segments[0] === TRACE_FILE || (segments[0] === MACHINES_DIR && segments[2] === 'files')
  );
}

/** Where the folder of a failed test has what was kept of a machine. */
export function machineFiles(machine: string): { log: string; state: string; fetched: string } {
  const dir = `${MACHINES_DIR}/${safeName(machine)}`;
  return { log: `${dir}/output.log`, state: `${dir}/state.txt`, fetched: `${dir}/files` };
}
