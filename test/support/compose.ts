import { delimiter } from 'node:path';
import { systemPath } from '../../src/util/find-program.ts';
import { packagePath } from '../../src/util/package-root.ts';
import { mustRun } from './cli.ts';

/** Puts Compose 2 or later on the PATH of this process, and so of those that it starts. */
export async function useCompose(): Promise<void> {
  const dir = await mustRun(packagePath('scripts', 'get-compose'), [], { env: { PATH: systemPath() } });
  process.env.PATH = `${dir.trim()}${delimiter}${process.env.PATH}`;
}
