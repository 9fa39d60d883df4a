import type { LabControl } from '../control/lab-control.ts';
import type { Emit, Outcome } from '../model/events.ts';
import type { LabSpec, Params } from '../model/spec.ts';
import type { TestCase } from '../model/test-case.ts';
import { compilerFor } from './compile/compiler.ts';
import { isPython } from './compile/types.ts';
import { processPoolFor } from './process/process-pool.ts';
import { runInProcess } from './process/run-in-process.ts';
import { logBudget } from './runtime/log-budget.ts';
import { runTestCase } from './runtime/run-test-case.ts';
import { RunningScope, type ScopeOptions } from './runtime/running-scope.ts';
import { outcomeOf } from './verdicts/outcome.ts';
import { interruption } from './verdicts/verdict.ts';

export interface RunOptions {
  lab: LabControl;
  copy: string;
  id: string;
  outputDir: string;
  emit: Emit;
  signal: AbortSignal;
  /** For a state's recipe: the machine being built. */
  subject?: string | undefined;
  resolveTest(name: string, params: Params): TestCase;
  onFailure?: ScopeOptions['onFailure'];
}

export interface PreparedTest {
  /** Enforces the test's time-out and never rejects. Each run has a process of its own. */
  run(options: RunOptions): Promise<Outcome>;
  /** Ends a process that was started ahead and never used. */
  dispose(): void;
}

/** Starts a test's process and bundles its module, while its machines are still coming up. */
export function prepareTest(test: TestCase, spec: LabSpec): PreparedTest {
  const compiler = compilerFor(spec);
  const { module } = test;
  const start = (file: string) => processPoolFor(spec).take(isPython(file));
  let ahead = module === undefined ? undefined : start(module);
  const compile = async (): Promise<unknown> =>
    module !== undefined && !isPython(module) && compiler.testModule(module);
  compile().catch(() => {});

  async function execute(options: ScopeOptions, signal: AbortSignal): Promise<Outcome> {
    if (module === undefined) return new RunningScope(options).run(runTestCase, test.timeoutMs, [signal]);
    // Here, rather than through the relay, a syntax error keeps its place in the source.
    await compile();
    if (signal.aborted) throw interruption(signal);
    const child = ahead ?? start(module);
    ahead = undefined;
    return runInProcess(child, options, signal).finally(() => void child.kill());
  }

  function dispose(): void {
    void ahead?.kill();
    ahead = undefined;
  }

  return {
    dispose,
    async run({ signal, resolveTest, ...options }) {
      const log = logBudget(options.emit);
      try {
        return await execute(
          {
            ...options,
            test,
            compiler,
            labDir: spec.dir,
            emit: log.emit,
            runTest: runTestCase,
            resolveTest: async (name, params) => resolveTest(name, params),
          },
          signal,
        );
      } catch (error) {
        return outcomeOf(error);
      } finally {
        dispose();
        log.flush();
      }
    },
  };
}
