import type { LabEvent, TestRef } from '../model/events.ts';
import type { JobResults } from '../report/results-json.ts';
import type { SettingOptions } from '../settings/sources.ts';
import type { TestContext } from '../testkit/runtime/test-context.ts';

/** What `lab up` takes (a file, a folder or a name), a `file:` URL, or the data that a lab file would hold. */
export type LabInput = string | URL | Readonly<Record<string, unknown>>;

export interface CommonOptions {
  /** Where the lab, the project's config file and relative paths are looked for. Default: the working directory. */
  cwd?: string | undefined;
  /** Stops the work and removes the machines. */
  signal?: AbortSignal | undefined;
  /** Gets the events that events.jsonl would hold, as they happen. If it throws, the work stops with that error. */
  onEvent?: ((event: LabEvent) => void) | undefined;
}

/**
 * Each setting has the name of its flag, in camel case, and beats the config files and variables as a flag does.
 * `watch` and `reporter` count only when they are given here.
 */
export interface JobOptions extends CommonOptions, Omit<SettingOptions, 'detach' | 'dryRun' | 'reporter'> {
  lab: LabInput;
  /** Narrows what `only` and `no` select. Ids stay as they are. */
  filter?: ((test: TestRef) => boolean) | undefined;
  /** Prints progress on stdout. Default: nothing is printed. */
  reporter?: 'plain' | 'json' | undefined;
}

export interface Job {
  /** What `lab up` would exit with, or 130 after an abort. */
  exitStatus: number;
  /** The job's folder of results. */
  dir: string;
  /** What its results.json holds. */
  results: JobResults;
}

/** State names, by role or machine. */
export type LabStates = Readonly<Record<string, string>>;

export interface LabOptions
  extends CommonOptions,
    Pick<
      SettingOptions,
      'accelerator' | 'engineDir' | 'param' | 'pull' | 'rebuild' | 'reset' | 'resultsDir' | 'statePool'
    > {
  /** Default: as for `lab up --detach`, those of the lab's first test that has any. `{}` gives fresh machines. */
  states?: LabStates | undefined;
}

/** Running machines, as a test sees them. */
export interface Lab extends Pick<TestContext, 'machines' | 'roles' | 'groups' | 'params' | 'net'> {
  readonly name: string;
  /** Where downloads and screenshots go. Made on first use. */
  readonly outputDir: string;
  /** The port on 127.0.0.1 that one of a machine's `ports` was published on. */
  hostPort(machine: string, port: number): number;
}

export interface StartedLab extends Lab, AsyncDisposable {
  /** Removes the machines. Safe to call again. They also go when this process ends, however it ends. */
  stop(): Promise<void>;
}
