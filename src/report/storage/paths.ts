import { join } from 'node:path';

export const EVENTS_FILE = 'events.jsonl';
export const DEBUG_LOG = 'debug.log';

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
