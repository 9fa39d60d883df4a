import type { LabControl } from '../control/lab-control.ts';
import type { Emit } from '../model/events.ts';
import type { LabSpec, Params } from '../model/spec.ts';
import type { TestCase } from '../model/test-case.ts';
import { compilerFor } from './compile/compiler.ts';
import { netOf } from './net/net-of.ts';
import { RunningScope } from './runtime/running-scope.ts';
import { machinesByName, type TestContext } from './runtime/test-context.ts';

export interface LabApiOptions {
  spec: LabSpec;
  /** Default: the lab's. */
  params?: Params | undefined;
  /** Where downloads, screenshots and control files' records go. Made on first use. */
  outputDir: string;
  copy?: string | undefined;
  emit?: Emit | undefined;
}

export interface LabApi extends Pick<TestContext, 'machines' | 'roles' | 'groups' | 'params' | 'net'> {
  /** Ends the shells, processes, interpreters and faults that it started. Never rejects. */
  close(): Promise<void>;
}

/** What a test sees of a lab, for code that is no test of labrig's. */
export function createLabApi(lab: LabControl, options: LabApiOptions): LabApi {
  const { spec, params = spec.params, outputDir, copy = '', emit = () => {} } = options;
  const test: TestCase = {
    ...{ name: spec.name, shortname: spec.name, params, roles: spec.roles, streams: spec.streams },
    ...{ machines: lab.machines.map(({ name }) => name), timeoutMs: Number.POSITIVE_INFINITY },
    ...{ steps: [], states: {}, saves: {}, overrides: {}, requires: [] },
  };
  const noTests = (): Promise<never> => Promise.reject(new Error('tests cannot be nested here'));
  const scope = new RunningScope({
    ...{ lab, test, outputDir, copy, emit, id: spec.name, labDir: spec.dir },
    compiler: compilerFor(spec),
    resolveTest: noTests,
    runTest: noTests,
  });
  const closing = new AbortController();
  const life = scope.run(() => new Promise(() => {}), undefined, [closing.signal]);
  return {
    ...machinesByName(scope),
    params: scope.params,
    net: scope.once(netOf),
    async close() {
      closing.abort('the lab has been closed');
      await life;
    },
  };
}
