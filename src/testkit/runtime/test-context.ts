import { format, inspect } from 'node:util';
import { createMachine } from '../machine/machine.ts';
import { netOf } from '../net/net-of.ts';
import { sharedObjects } from '../remote/sharing.ts';
import type { Scope } from '../scope/scope.ts';
import { createStreams } from '../streams/streams.ts';
import type { Machine, TestBasics } from '../types/machine.ts';
import type { Net } from '../types/net.ts';
import type { Barrier, Streams } from '../types/streams.ts';
import { Verdict } from '../verdicts/verdict.ts';
import { byName } from './by-name.ts';

/** What a test's function is given. Its members may be destructured. */
export interface TestContext extends TestBasics {
  readonly net: Net;
  readonly streams: Streams;
  readonly barrier: Barrier;
}

export function machinesByName({ machines, test }: Scope): Pick<TestBasics, 'machines' | 'roles' | 'groups'> {
  const groups = Object.entries(test.roles).map(([role, names]): [string, Machine[]] => [
    role,
    names.flatMap((name) => machines[name] ?? []),
  ]);
  const singles = groups.flatMap(([role, [first, second]]): [string, Machine][] =>
    first && !second ? [[role, first]] : [],
  );
  const explainRole = (role: string): string | undefined => {
    const members = groups.find(([name]) => name === role)?.[1];
    if (!members)
      return Object.hasOwn(machines, role) ? `${role} is a machine, not a role: use machines.${role}` : undefined;
    if (members.length === 0) return `no machine of the role ${role} takes part here`;
    return `the role ${role} has ${members.length} machines: use groups.${role}`;
  };
  const explainMachine = (name: string): string | undefined =>
    Object.hasOwn(test.roles, name) ? `${name} is a role, not a machine: use roles.${name}` : undefined;
  return {
    machines: byName('machine', Object.entries(machines), explainMachine),
    roles: byName('role', singles, explainRole),
    groups: byName('role', groups),
  };
}

function subjectOf(scope: Scope): Machine {
  const { machines, subject } = scope;
  if (subject !== undefined) return machines[subject] ?? createMachine(scope, subject);
  const [only, other] = Object.values(machines);
  if (only && !other) return only;
  throw new ReferenceError(
    `t.machine cannot choose among ${Object.keys(machines).join(', ')}: use t.machines or t.roles`,
  );
}

export function createContext(scope: Scope): TestContext {
  const verdict =
    (status: 'FAIL' | 'SKIP' | 'CANCEL', fallback: string) =>
    (reason: unknown = fallback): never => {
      throw new Verdict(status, String(reason));
    };
  const context: Omit<TestContext, 'machine'> = {
    ...machinesByName(scope),
    ...scope.once(createStreams),
    name: scope.test.shortname,
    params: scope.params,
    net: scope.once(netOf),
    signal: scope.signal,
    get outputDir() {
      return scope.outputDir;
    },
    get whiteboard() {
      return scope.whiteboard;
    },
    set whiteboard(value) {
      scope.whiteboard = typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
    },
    log: (...values) => scope.log(format(...values)),
    defer(cleanUp) {
      if (typeof cleanUp !== 'function') throw new TypeError(`t.defer takes a function, not ${inspect(cleanUp)}`);
      scope.defer(cleanUp);
    },
    share(object) {
      if (Object(object) !== object) throw new TypeError(`t.share takes an object, not ${inspect(object)}`);
      scope.root.once(sharedObjects).add(object);
      return object;
    },
    fail: verdict('FAIL', 'the test called t.fail'),
    skip: verdict('SKIP', 'the test called t.skip'),
    cancel: verdict('CANCEL', 'the test called t.cancel'),
    warn: (reason = 'the test called t.warn') => scope.warn(String(reason)),
  };
  // Not enumerable, so that spreading or printing the context does not trip over the error.
  return Object.defineProperty(context, 'machine', { get: () => scope.once(subjectOf) }) as TestContext;
}
