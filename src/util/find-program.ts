import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** PATH, and the folders of system programs, which cron and `su` leave out of it. */
export function systemPath(): string {
  return [process.env.PATH, '/usr/sbin', '/sbin'].filter(Boolean).join(delimiter);
}

export function findProgram(name: string): string | undefined {
  return systemPath()
    .split(delimiter)
    .map((dir) => join(dir, name))
    .find((path) => existsSync(path));
}
