import { traced } from '../commands/errors.ts';
import type { Language, PortableFunction } from '../compile/types.ts';
import { toMs } from '../scope/duration.ts';
import type { Scope } from '../scope/scope.ts';
import { sourceMapsOf } from '../scope/source-maps.ts';
import type { Remote, RemoteModules, RemoteOptions } from '../types/remote.ts';
import { runControl } from './control.ts';
import { DEFAULT_CALL_MS, type Interpreter, KEYWORDS } from './interpreter.ts';
import { leaseInterpreter } from './interpreters.ts';
import type { Launcher } from './launcher.ts';

type Leases = Record<Language, () => Promise<Interpreter>>;

/** Starts nothing until it is used. */
export function createRemote(launcher: Launcher, scope: Scope): Remote {
  const leases = {
    node: leaseInterpreter(launcher, 'node', scope),
    python: leaseInterpreter(launcher, 'python', scope),
  };
  return remoteWith(launcher, scope, leases, DEFAULT_CALL_MS);
}

function remoteWith(launcher: Launcher, scope: Scope, leases: Leases, timeoutMs: number): Remote {
  const place = launcher.name;

  function modulesOf(language: Language): RemoteModules {
    const request = <T>(op: string, module: string, title: string, body: object): Promise<T> =>
      traced(place, async () => {
        if (typeof module !== 'string') throw new TypeError(`remote.${op} takes the name or the path of a module`);
        const interpreter = await leases[language]();
        if (op === 'object') interpreter.objectTimeoutMs = timeoutMs;
        return interpreter.call(
          op,
          { ...body, module, globals: scope.remoteGlobals },
          { title, timeoutMs },
        ) as Promise<T>;
      });
    return {
      call: (module, name, ...args) =>
        request('call', module, `${name} of ${module}`, { path: String(name).split('.'), args }),
      object: (module) => request('object', module, `loading ${module}`, {}),
      ready: () => traced(place, async () => void (await leases[language]())),
    };
  }

  return {
    ...modulesOf('node'),
    python: { ...modulesOf('python'), keywords: (values) => ({ [KEYWORDS]: values }) },
    fn<Args extends unknown[], Result>(f: (...args: Args) => Result, { timeout }: RemoteOptions = {}) {
      if (typeof f !== 'function') throw new TypeError('remote.fn takes a function');
      const text = Function.prototype.toString.call(f);
      const options = { title: `the remote function ${f.name}`.trim(), timeoutMs: toMs(timeout, timeoutMs) };
      let portable: Promise<object> | undefined;
      return (...args: Args) =>
        traced(place, async () => {
          portable ??= makePortable(text, scope);
          const request = { ...(await portable), args, globals: scope.remoteGlobals };
          return (await leases.node()).call('fn', request, options);
        }) as Promise<Awaited<Result>>;
    },
    control: (file, constants = {}, { timeout } = {}) =>
      traced(place, () => runControl(launcher, scope, file, constants, toMs(timeout, timeoutMs))),
    with: ({ timeout }) => remoteWith(launcher, scope, leases, toMs(timeout, timeoutMs)),
  };
}

async function makePortable(text: string, scope: Scope): Promise<object> {
  const maps = scope.root.once(sourceMapsOf);
  const portable = await scope.compiler.portableFunction(text, maps.programWith(text)?.entry ?? null);
  refuseOuterVariables(portable, scope);
  const modules = Object.entries(portable.modules);
  for (const [, program] of modules) maps.add(program);
  return {
    source: portable.source,
    origin: portable.origin,
    modules: new Map(modules.map(([key, { code }]) => [key, code])),
  };
}

function refuseOuterVariables({ freeNames, outerNames }: PortableFunction, scope: Scope): void {
  const isGlobal = (name: string): boolean => name in globalThis || name in scope.remoteGlobals;
  const outer = freeNames.filter((name) => !isGlobal(name) || outerNames.includes(name));
  if (outer.length === 0) return;
  const names = outer.map((name) => `"${name}"`).join(', ');
  throw new ReferenceError(
    `a remote function cannot use ${names} from outside its body: pass values as arguments, and load modules inside it with \`await import(…)\``,
  );
}
