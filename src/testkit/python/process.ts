import { type ChildProcess, spawn } from 'node:child_process';
import { pythonCommand } from '../compile/python.ts';

interface PythonProcess {
  child: ChildProcess;
  /** Says how it ended. */
  exited: Promise<string>;
}

let ahead: PythonProcess | undefined;
let isTaken = false;

function start(program?: string): PythonProcess {
  const [usual, args] = pythonCommand();
  // With PYTHONOPTIMIZE, Python would skip every assert.
  const env = { ...process.env, PYTHONOPTIMIZE: undefined, PYTHONIOENCODING: 'utf-8:backslashreplace' };
  const child = spawn(program || usual, args, { env, stdio: ['ignore', 'pipe', 'pipe', 'pipe'] });
  const exited = new Promise<string>((resolve) => {
    child.once('error', ({ message }) =>
      resolve(`could not start (${message}): a test in Python needs Python 3.9 or later`),
    );
    child.once('exit', (status, signal) => resolve(signal ? `was killed by ${signal}` : `ended with status ${status}`));
  });
  return { child, exited };
}

/** Has Python load while the test's machines are still coming up. */
export function startAhead(program: string): void {
  if (!isTaken) ahead ??= start(program);
}

export function takePython(): PythonProcess {
  // One that has ended has lost its output, so a new one must say why.
  const taken = ahead?.child.exitCode === null ? ahead : start();
  [ahead, isTaken] = [undefined, true];
  return taken;
}
