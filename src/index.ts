// Test modules import this too, so the code that runs labs is loaded only when it is called.
import type { Job, JobOptions, LabInput, LabOptions, StartedLab } from './api/types.ts';

export type * from './api/types.ts';
export type { MachineDiagnostics, PrintedLine, TracedConnection } from './model/diagnostics.ts';
export type {
  EventBody,
  Failure,
  JobSelection,
  LabEvent,
  MachineStatus,
  Outcome,
  Phase,
  StateNode,
  TaskStage,
  TestRef,
  TestStatus,
} from './model/events.ts';
export type * from './model/layout.ts';
export type { MachineKind, Params } from './model/spec.ts';
export type { JobResults, TestResult } from './report/results-json.ts';
export type { SettingOptions } from './settings/sources.ts';
export type * from './settings/types.ts';
export type { TestContext } from './testkit/runtime/test-context.ts';
export type * from './testkit/types/machine.ts';
export type * from './testkit/types/net.ts';
export type * from './testkit/types/remote.ts';
export type * from './testkit/types/streams.ts';
export { LabError, type LabErrorOptions, SetupError, UsageError } from './util/errors.ts';

/**
 * Does what `lab up` does. Failed tests, a failed set-up and an abort are told by the result.
 * It rejects, with a UsageError, when the lab or an option is wrong.
 */
export async function runJob(options: JobOptions): Promise<Job> {
  return (await import('./api/run-job.ts')).runJob(options);
}

/** Brings a lab up as far as ping_all, and runs none of its tests. It lasts until `stop`, or until `signal` aborts. */
export async function startLab(lab: LabInput, options?: LabOptions): Promise<StartedLab> {
  return (await import('./api/start-lab.ts')).startLab(lab, options);
}
