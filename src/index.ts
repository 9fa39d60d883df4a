// Test modules import this too, so the code that runs labs is loaded only when it is called.
import type { Job, JobOptions, LabInput, LabOptions, StartedLab } from './api/types.ts';

export type { Job, JobOptions, Lab, LabInput, LabOptions, StartedLab } from './api/types.ts';
export type { LabEvent, TestStatus } from './model/events.ts';
export type { JobResults, TestResult } from './report/results-json.ts';
export type * from './testkit/public-types.ts';
export type { Capture, Net } from './testkit/types/net.ts';
export type { Stream, Streams, Task, TaskContext, TaskResult } from './testkit/types/streams.ts';
export { LabError, SetupError, UsageError } from './util/errors.ts';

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
