import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Engine } from '../../src/engine/types.ts';
import { packagePath } from '../../src/util/package-root.ts';

export const LAB_COMMAND = packagePath('dist', 'lab.js');

export interface RunOptions {
  /** Default: a new empty folder, so that results never land in the checkout. */
  cwd?: string;
  /** Added to this process's environment; undefined takes a variable out. */
  env?: Record<string, string | undefined>;
  /** Written to standard input, which is then closed. */
  input?: string | Buffer;
}

export interface Finished {
  /** Null if a signal ended it. */
  status: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

export interface Running {
  child: ChildProcessWithoutNullStreams;
  done: Promise<Finished>;
  /** Resolves once standard output or error matches, and rejects if the process ends first. */
  waitFor(pattern: RegExp | string): Promise<void>;
}

/** Runs the built command to its end. */
export function lab(args: string[], options: RunOptions = {}): Promise<Finished> {
  return spawnLab(args, { input: '', ...options }).done;
}

/** Starts the built command. Without `input`, its standard input stays open. */
export function spawnLab(args: string[], options: RunOptions = {}): Running {
  return spawnProgram(process.execPath, [LAB_COMMAND, ...args], options);
}

/** Runs any program to its end, and gives its standard output. Throws if it fails. */
export async function mustRun(program: string, args: string[], options: RunOptions = {}): Promise<string> {
  const { status, stdout, stderr } = await spawnProgram(program, args, { input: '', ...options }).done;
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

export function spawnProgram(program: string, args: string[], { cwd, env, input }: RunOptions = {}): Running {
  const child = spawn(program, args, { cwd: cwd ?? tempDir(), env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  child.stdin.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);
  const done = new Promise<Finished>((resolve, reject) => {
    child.on('error', reject).on('close', (status, signal) => resolve({ status, signal, ...output }));
  });
  const waitFor = (pattern: RegExp | string): Promise<void> =>
    new Promise((resolve, reject) => {
      const matches = (text: string): boolean =>
        typeof pattern === 'string' ? text.includes(pattern) : pattern.test(text);
      const check = (): void => void ((matches(output.stdout) || matches(output.stderr)) && resolve());
      child.stdout.on('data', check);
      child.stderr.on('data', check);
      check();
      done.then(
        () => reject(new Error(`ended without printing ${pattern}:\n${output.stdout}${output.stderr}`)),
        reject,
      );
    });
  return { child, done, waitFor };
}

/** A new empty folder. Under vitest, the global set-up removes it after the run. */
export function tempDir(): string {
  return mkdtempSync(join(process.env.LABRIG_TEST_TMP ?? tmpdir(), 'lab-'));
}

/** Writes the files into a new folder with a unique name, which is also the lab's default name. Gives its path. */
export function tempLab(files: Record<string, string | Buffer>): string {
  const dir = join(tempDir(), uniqueName());
  mkdirSync(dir);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content, { mode: content.toString().startsWith('#!') ? 0o755 : 0o644 });
  }
  return dir;
}

export function uniqueName(prefix = 'test'): string {
  return `${prefix}-${randomBytes(4).toString('hex')}`;
}

/** The engine that `lab` uses. Idle connections do not keep a process alive, so it needs no closing. */
export async function testEngine(): Promise<Engine> {
  const { connectEngine } = await import('../../src/engine/connect.ts');
  return connectEngine({ engineDir: process.env.LAB_ENGINE_DIR });
}
