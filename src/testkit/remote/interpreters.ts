import type { Language } from '../compile/types.ts';
import type { Scope } from '../scope/scope.ts';
import { type Caller, Interpreter } from './interpreter.ts';
import { type Purpose, serverLaunch } from './launch.ts';
import type { Launcher } from './launcher.ts';

const START_MS = 120_000;

export async function startInterpreter(
  launcher: Launcher,
  language: Language,
  purpose: Purpose,
  caller: Caller,
): Promise<Interpreter> {
  const { argv, spare } = serverLaunch(language, purpose, await caller.scope.compiler.server(language));
  for (let options: { spare?: string } = { spare }; ; options = {}) {
    caller.scope.signal.throwIfAborted();
    const interpreter = new Interpreter(launcher.name, language, launcher.launch(argv, options), caller);
    const hello = await interpreter.call('hello', {}, { title: `starting ${language}`, timeoutMs: START_MS });
    if (!(hello as { isOutdated: boolean }).isOutdated || !options.spare) return interpreter;
    interpreter.kill('a newer one is installed');
  }
}

/** The interpreters that finished tasks have left for later ones, by place and language. */
function idleInterpreters(root: Scope): Map<string, Interpreter[]> {
  const idle = new Map<string, Interpreter[]>();
  root.release(() => {
    for (const interpreter of [...idle.values()].flat()) interpreter.kill('the test has ended');
  });
  return idle;
}

/** Gives a function that gives the scope's interpreter, starting one on first use and after the last has died. */
export function leaseInterpreter(launcher: Launcher, language: Language, scope: Scope): () => Promise<Interpreter> {
  const key = `${language} ${launcher.name}`;
  let lease: Promise<Interpreter> | undefined;
  let current: Interpreter | undefined;

  async function acquire(): Promise<Interpreter> {
    const idle = scope.root.once(idleInterpreters);
    const outputs = { stdout: scope.output('stdout'), stderr: scope.output('stderr') };
    const caller: Caller = {
      scope,
      print: (source, chunk) => outputs[source].writable && outputs[source].write(chunk),
    };
    const left = (idle.get(key) ?? []).filter(({ isIdle }) => isIdle);
    idle.set(key, left);
    const interpreter = left.pop() ?? (await startInterpreter(launcher, language, 'calls', caller));
    interpreter.caller = caller;
    scope.release(() => {
      for (const output of Object.values(outputs)) output.end();
      if (interpreter.isIdle) idle.set(key, [...(idle.get(key) ?? []), interpreter]);
      else interpreter.kill('its task has ended');
    });
    current = interpreter;
    return interpreter;
  }

  return () => {
    if (current?.failure) [lease, current] = [undefined, undefined];
    lease ??= acquire().catch((error: unknown) => {
      lease = undefined;
      throw error;
    });
    return lease;
  };
}
