import type { RunningLab } from '../lab/types.ts';
import type { CollectedPath } from '../model/diagnostics.ts';
import type { Emit, Outcome } from '../model/events.ts';
import type { Settings } from '../settings/types.ts';
import { messageOf } from '../util/errors.ts';
import { isFailure } from '../util/status.ts';

export interface DiagnosticsOptions {
  test: string;
  /** The test's folder in the results. */
  dir: string;
  paths: readonly CollectedPath[];
  trace: Settings['trace'];
  emit: Emit;
  /** Whoever interrupts a job wants it to end, so nothing is collected then. */
  signal: AbortSignal;
}

/** What is kept of one attempt at a test, beside its log. None of it ever rejects, so none can change a verdict. */
export interface TestDiagnostics {
  /** To be called at a failure. */
  collect(): Promise<void>;
  /** How long that took, which is not the test's time. */
  readonly collectingMs: number;
  finish(outcome: Outcome): Promise<void>;
}

export async function startDiagnostics(lab: RunningLab, options: DiagnosticsOptions): Promise<TestDiagnostics> {
  const { test, dir, emit, signal } = options;
  const giveUp =
    (what: string) =>
    (error: unknown): undefined => {
      if (!signal.aborted)
        emit({ type: 'notice', level: 'warning', text: `${what} of ${test} could not be kept: ${messageOf(error)}` });
    };
  for (const { name } of lab.machines) lab.inspect(name).recorder.resume();
  const trace =
    options.trace === 'off'
      ? undefined
      : await (await import('./diagnostics/trace.ts')).startTrace(lab).catch(giveUp('the packets'));
  let collectingMs = 0;
  return {
    get collectingMs() {
      return collectingMs;
    },
    async collect() {
      if (signal.aborted) return;
      const start = performance.now();
      const { collectDiagnostics } = await import('./diagnostics/collect.ts');
      await collectDiagnostics(lab, options).then(emit, giveUp("the machines' side"));
      collectingMs = performance.now() - start;
    },
    async finish({ status }) {
      if (options.trace !== 'on' && !isFailure(status)) return trace?.discard();
      await trace?.keep(test, dir).then(emit, giveUp('the packets'));
    },
  };
}
