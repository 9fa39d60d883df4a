import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { mkdir, mkdtemp, writeFile } from 'node:fs/promises';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { untilExit } from '../commands/until-exit.ts';
import { type Host, type HostProcess, helperFiles } from './host.ts';

function signalGroup(leader: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-leader, signal);
  } catch {
    return false;
  }
}

function startLocally(script: string, dir: string, cwd: string): HostProcess {
  const env = { ...process.env, PATH: `${join(dir, 'bin')}:${process.env.PATH}`, LAB_STREAM_DIR: dir };
  // Every user of the host can read a command line, and the script may hold a secret.
  const args = ['-c', 'eval "unset LAB_SCRIPT; $LAB_SCRIPT"'];
  const child = spawn('/bin/sh', args, { cwd, env: { ...env, LAB_SCRIPT: script }, detached: true });
  const exited = once(child, 'exit') as Promise<[number | null, NodeJS.Signals | null]>;
  const { pid } = child;
  const mark = join(dir, `group.${pid}`);
  if (pid !== undefined) writeFileSync(mark, '');
  child.stdin.on('error', () => {});
  const stdout = untilExit(child.stdout, exited);
  const stderr = untilExit(child.stderr, exited);
  const exit = exited.then(async ([status, signal]) => {
    if (pid !== undefined && !signalGroup(pid, 0)) rmSync(mark, { force: true });
    await Promise.all([stdout.ended, stderr.ended]);
    return status ?? 128 + (signal ? constants.signals[signal] : 0);
  });
  return {
    stdin: child.stdin,
    stdout: stdout.output,
    stderr: stderr.output,
    pid: new Promise((resolve) => pid !== undefined && resolve(pid)),
    exit,
    kill: (signal) => void (pid !== undefined && signalGroup(pid, signal)),
  };
}

/** The computer that runs the test. Commands start in `cwd`. */
export async function openLocalHost(cwd: string): Promise<Host> {
  const dir = await mkdtemp(join(tmpdir(), 'labrig-stream-'));
  await mkdir(join(dir, 'bin'));
  for (const [path, text] of await helperFiles()) await writeFile(join(dir, path), text, { mode: 0o700 });
  // Its input closes however this process ends, also by SIGKILL.
  const guard = spawn('/bin/sh', ['-c', 'read -r _; exec sh "$0"', join(dir, 'clean-up.sh')], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  const cleanedUp = once(guard, 'exit');
  await promisify(execFile)('mkfifo', [join(dir, 'barrier')]);
  return {
    start: (script) => startLocally(script, dir, cwd),
    async close() {
      guard.stdin.end();
      await cleanedUp;
    },
  };
}
