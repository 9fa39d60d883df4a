import type { CollectedPath } from './diagnostics.ts';
import type { MachineOverride, Params, Step, StreamSpec } from './spec.ts';

/** One runnable test: a variant with everything above it applied. Plain JSON data. */
export interface TestCase {
  /** With hidden labels. */
  name: string;
  shortname: string;
  /** Includes keys such as `key_vm1`; `paramsFor` gives one machine's view. */
  params: Params;
  /** Steps run first, then the module. */
  steps: Step[];
  module?: string;
  /** The machines that take part, in the lab's order. */
  machines: string[];
  roles: Record<string, string[]>;
  /** By machine name; roles are already resolved. A machine with no entry starts fresh. */
  states: Record<string, string>;
  saves: Record<string, string>;
  overrides: Record<string, MachineOverride>;
  /** The lab's declarations with the test's own on top. */
  streams: Record<string, StreamSpec>;
  requires: string[];
  /** What to fetch if it fails, beside what the lab names. */
  collect?: CollectedPath[];
  timeoutMs: number;
}

export const DEFAULT_TEST_TIMEOUT_MS = 300_000;
