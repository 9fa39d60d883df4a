import type { Duplex } from 'node:stream';
import { finished } from 'node:stream/promises';
import { within } from '../../util/waiting.ts';
import { OutputTail } from '../commands/output-tail.ts';
import { untilExit } from '../commands/until-exit.ts';
import type { Scope } from '../scope/scope.ts';
import { Verdict } from '../verdicts/verdict.ts';
import { PythonBridge } from './bridge.ts';
import { takePython } from './process.ts';

/** For the `finally` blocks of a test that was interrupted. */
const UNWIND_MS = 5000;
/** Threads that the test left running would keep Python from ending. */
const EXIT_MS = 1000;
const SHOWN_BYTES = 2000;

const isDoneWithin = (work: Promise<unknown>, timeoutMs: number): Promise<boolean> =>
  within(Promise.allSettled([work]), { timeoutMs, onTimeout: () => new Error() }).then(
    () => true,
    () => false,
  );

/** Runs a Python module's test in a process of its own, which lasts until the scope's clean-ups are done. */
export async function runPythonModule(scope: Scope, file: string, context: object): Promise<void> {
  const { child, exited } = takePython();
  const bridge = new PythonBridge(child.stdio[3] as Duplex, scope);
  const complaints = new OutputTail(SHOWN_BYTES);
  const printed = (['stdout', 'stderr'] as const).map((source) => {
    const { output } = untilExit(child[source] as Duplex, exited);
    if (source === 'stderr') output.on('data', (chunk: Buffer) => complaints.add(chunk));
    return finished(output.pipe(scope.output(source)));
  });
  const ended = Promise.all([exited, ...printed]).then(([how]) => {
    const reason = `the test's ${child.spawnfile} ${how}\n${complaints.text()}`.trimEnd();
    bridge.close(new Verdict('ERROR', reason));
  });

  const over = new Verdict('INTERRUPTED', 'the test has ended');
  scope.release(async () => {
    bridge.close(over);
    if (!(await isDoneWithin(exited, EXIT_MS))) child.kill('SIGKILL');
    await ended;
  });

  bridge.values.export(context);
  const test = bridge.call(0, [file, scope.labDir, context]);
  const { signal } = scope;
  const interrupt = (): void => {
    child.kill('SIGINT');
    bridge.rejectRequests(signal.reason);
    // As the first clean-up, so that `finally` blocks can use the machines.
    scope.defer(async () => {
      if (await isDoneWithin(test, UNWIND_MS)) return;
      scope.log(`the test did not stop within ${UNWIND_MS / 1000} s, so it was killed without its clean-ups`);
      bridge.close(over);
      child.kill('SIGKILL');
    });
  };
  signal.addEventListener('abort', interrupt);
  await test.finally(() => signal.removeEventListener('abort', interrupt));
}
