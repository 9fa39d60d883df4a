import type { MachineDiagnostics, TracedConnection } from './diagnostics.ts';
import type { Layout, PingReport } from './layout.ts';
import type { MachineKind } from './spec.ts';

/** The format of events.jsonl, given in its first event. Only additions keep the number. */
export const EVENTS_VERSION = 1;

export type TestStatus = 'PASS' | 'FAIL' | 'ERROR' | 'SKIP' | 'CANCEL' | 'WARN' | 'INTERRUPTED';

/**
 * A test's `requires` are checked while it is `triaging`, and its machines are restored and pinged while it is
 * `preparing`. It is `ready` until its turn, and its time-out counts from `started`. One that is `discarded` is a SKIP.
 */
export type TaskStage =
  | 'requested'
  | 'triaging'
  | 'preparing'
  | 'ready'
  | 'starting'
  | 'started'
  | 'finished'
  | 'failed-to-start'
  | 'interrupted'
  | 'discarded';

export type Phase = 'images' | 'states' | 'machines' | 'ping_all' | 'tests' | 'clean-up';

export interface TestRef {
  /** `<n>-<name>`, where n is the place in the whole selection, however it is scheduled or sharded. */
  id: string;
  /** The short name. */
  name: string;
  fullName: string;
}

export interface JobSelection {
  /** Absent for a lab given as an object. */
  labFile?: string;
  only: string[];
  no: string[];
  param: Record<string, string>;
  repeat: number;
}

export interface Failure {
  /** The error's class, such as AssertionError. */
  type: string;
  /** The user's frames only. */
  stack?: string;
  /** The lines around the first of those frames, or around the failed step. */
  source?: { file: string; line: number; firstLine: number; lines: string[] };
  /** Of a machine that died. */
  console?: string;
}

export interface Outcome {
  status: TestStatus;
  reason?: string;
  failure?: Failure;
  whiteboard?: string;
}

export interface StateNode {
  key: string;
  name: string;
  machine: string;
  parentKey?: string;
  /** What sets it apart from other states of this name and machine, such as `version=15`. */
  variant?: string;
  cached: boolean;
}

export interface MachineStatus {
  name: string;
  kind: MachineKind;
  status: 'starting' | 'booting' | 'restoring' | 'running' | 'paused' | 'off' | 'dead' | 'removed';
  /** The saved state that it came from. */
  state?: string;
  /** With the first `running` after a start: how long the boot or the restore took. */
  startMs?: number;
}

/** `test` is a TestRef's id, `copy` a running lab's id, and `task` a folder under the test's: `1-vm1-x/2-local-y`. */
export type EventBody =
  | {
      type: 'job-start';
      version: number;
      id: string;
      lab: string;
      target: string;
      layout: Layout;
      resultsDir?: string;
      shard?: { index: number; count: number; totalTests: number };
      rerunArgs: string[];
      /** Set for `lab test`, which runs on a detached lab as it stands. */
      onDetached?: boolean;
      /** What `lab replay` needs to select the same tests again. */
      selection?: JobSelection;
    }
  /** In list order, in batches, before the first test starts. */
  | { type: 'tests-planned'; tests: TestRef[] }
  | { type: 'states-planned'; states: StateNode[] }
  | { type: 'phase'; phase: Phase }
  | { type: 'notice'; level: 'info' | 'warning' | 'error'; text: string; remedy?: string }
  /** Long work that is not a test. For a state, `work` is its key and `reason` says why it is being built. */
  | {
      type: 'work-start';
      work: string;
      kind: 'image' | 'state' | 'transfer' | 'machines';
      title: string;
      variant?: string;
      reason?: string;
    }
  /** `output` is what the work has printed since the last event. Only the job's log shows it. */
  | { type: 'work-progress'; work: string; text: string; fraction?: number; output?: string }
  | { type: 'work-end'; work: string; error?: string }
  | { type: 'machine'; copy: string; machine: MachineStatus }
  /** The addresses that machines really have. */
  | { type: 'addresses'; copy: string; addresses: Record<string, string[]> }
  | { type: 'ping'; copy: string; report: PingReport }
  /** Every fault now in force, each as a line of text. */
  | { type: 'faults'; copy: string; faults: string[] }
  | { type: 'port'; copy: string; machine: string; port: number; hostPort: number }
  /** A retry or a rerun goes through the stages again, with a higher `attempt`. */
  | { type: 'test-stage'; test: string; stage: TaskStage; attempt: number; copy?: string }
  /** Only the last attempt has one, except after a rerun, whose outcome replaces the earlier. */
  | {
      type: 'test-end';
      test: string;
      outcome: Outcome;
      startedAt: number;
      durationMs: number;
      attempts: number;
      flaky: boolean;
      keptCopy?: string;
    }
  /** One or more whole lines, without the last line end. */
  | { type: 'log'; test: string; task?: string; source: 'log' | 'stdout' | 'stderr'; text: string }
  | { type: 'task-start'; test: string; task: string; stream: string; name: string }
  | { type: 'task-end'; test: string; task: string; outcome: Outcome; expected: boolean }
  /** `arrived` is empty again once the barrier has opened or broken. */
  | { type: 'barrier'; test: string; name: string; count: number; arrived: string[] }
  /** When a test has failed, and before it is cleaned up. `faults` are those in force. */
  | { type: 'diagnostics'; test: string; faults: string[]; machines: MachineDiagnostics[] }
  /** The test's folder now has trace.pcapng. `lostPackets` did not fit into it, or came faster than they could be read. */
  | { type: 'trace'; test: string; packets: number; lostPackets: number; connections: TracedConnection[] }
  /** Comes again after each round of reruns. */
  | { type: 'job-end'; exitStatus: number };

/** `time` is in milliseconds since the epoch. */
export type LabEvent = EventBody & { time: number };

export type Emit = (event: EventBody) => void;

export interface Reporter {
  onEvent(event: LabEvent): void;
  /** Resolves once everything is written. */
  close(): Promise<void>;
}
