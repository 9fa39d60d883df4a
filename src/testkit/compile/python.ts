import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { packagePath } from '../../util/package-root.ts';

/** The program and arguments that start python/main.py, in the active virtualenv if there is one. */
export function pythonCommand(...args: string[]): [program: string, args: string[]] {
  const { VIRTUAL_ENV } = process.env;
  const program = VIRTUAL_ENV ? join(VIRTUAL_ENV, 'bin', 'python3') : 'python3';
  return [program, ['-u', packagePath('python', 'main.py'), ...args]];
}

/** Looks behind the wrappers of tools such as pyenv, which take longer to run than Python does to start. */
export async function findPython(): Promise<string> {
  const [program] = pythonCommand();
  return (await promisify(execFile)(program, ['-c', 'import sys; sys.stdout.write(sys.executable)'])).stdout;
}

/** The local files that a module imports, itself included. */
export async function pythonImports(file: string, labDir: string): Promise<string[]> {
  const { stdout } = await promisify(execFile)(...pythonCommand('imports', file, labDir));
  return JSON.parse(stdout) as string[];
}
