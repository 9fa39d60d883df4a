import type { LabControl } from '../../control/lab-control.ts';
import type { EventBody, Outcome } from '../../model/events.ts';
import type { TestCase } from '../../model/test-case.ts';

/** The descriptors of a test's process, beyond the standard three. */
export const RELAY_FD = 3;
/** Lines of JSON from the test. They are written synchronously, so they survive a spin and cannot pile up. */
export const REPORTS_FD = 4;
/** Lines of JSON to the test. */
export const ORDERS_FD = 5;

export interface RunOrder {
  type: 'run';
  test: TestCase;
  lab: Pick<LabControl, 'name' | 'layout' | 'machines'>;
  labDir: string;
  id: string;
  copy: string;
  outputDir: string;
  subject?: string | undefined;
  secrets: string[];
}

export type Order = RunOrder | { type: 'interrupt'; reason: string } | { type: 'start-python'; program: string };

export type Report =
  | { type: 'event'; event: EventBody }
  | { type: 'print'; source: 'stdout' | 'stderr'; base64: string }
  /** It has heard an `interrupt`, so it is not spinning and will run its clean-ups. */
  | { type: 'stopping' }
  | { type: 'outcome'; outcome: Outcome };
