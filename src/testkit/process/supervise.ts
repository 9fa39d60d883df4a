import { AsyncLocalStorage } from 'node:async_hooks';
import type { Writable } from 'node:stream';
import type { Scope } from '../scope/scope.ts';
import { sourceMapsOf } from '../scope/source-maps.ts';
import { Verdict } from '../verdicts/verdict.ts';
import type { Report } from './protocol.ts';

const MAX_PRINT_BYTES = 64 * 1024;

type Outputs = Record<'stdout' | 'stderr', Writable>;

function outputsOf(scope: Scope): Outputs {
  const outputs = { stdout: scope.output('stdout'), stderr: scope.output('stderr') };
  scope.release(() => Object.values(outputs).map((output) => output.end()));
  return outputs;
}

/** Hands what users' code prints, throws from a timer or exits with to the test or the task that it belongs to. */
export function supervise(
  root: Scope,
  report: (message: Report) => void,
): { enter<T>(scope: Scope, work: () => T): T } {
  const storage = new AsyncLocalStorage<Scope>();
  const current = (): Scope => storage.getStore() ?? root;

  for (const source of ['stdout', 'stderr'] as const) {
    process[source].write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      const encoding = typeof rest[0] === 'string' ? (rest[0] as BufferEncoding) : 'utf8';
      const bytes = typeof chunk === 'string' ? Buffer.from(chunk, encoding) : Buffer.from(chunk);
      const taskOutput = current() === root ? undefined : current().once(outputsOf)[source];
      if (taskOutput?.writable) taskOutput.write(bytes);
      else
        for (let start = 0; start < bytes.length; start += MAX_PRINT_BYTES)
          report({ type: 'print', source, base64: bytes.toString('base64', start, start + MAX_PRINT_BYTES) });
      const done = rest.find((one) => typeof one === 'function');
      if (done) process.nextTick(done);
      return true;
    };
  }

  Error.prepareStackTrace = (error, sites) => {
    const frames = sites.map((site) => `\n    at ${site}`).join('');
    return Error.prototype.toString.call(error) + root.once(sourceMapsOf).apply(frames);
  };
  process.on('uncaughtException', (error) => current().abort(error));
  process.on('unhandledRejection', (error) => current().abort(error));
  // Ending the scope rather than the process lets the clean-ups run.
  process.exit = (status) => {
    const verdict = new Verdict('ERROR', `the test called process.exit(${status ?? ''})`);
    current().abort(verdict);
    throw verdict;
  };
  return { enter: (scope, work) => storage.run(scope, work) };
}
