import type { Params } from '../model/spec.ts';

/** Every setting, resolved. Durations are in milliseconds and paths are absolute. */
export interface Settings {
  only: string[];
  no: string[];
  /** `-p key=value`. */
  param: Params;
  /** Absent: follows the engine's cores and memory. */
  jobs?: number;
  /** `index` counts from 1. */
  shard?: { index: number; count: number };
  /** An earlier results.json or job folder, by whose durations shards are balanced. */
  durations?: string;
  failFast: boolean;
  retries: number;
  repeat: number;
  jobTimeout?: number;
  keepOnFailure: boolean;
  /** For which tests the packets are kept. */
  trace: 'off' | 'on-failure' | 'on';
  rebuild: string[];
  dryRun: boolean;
  detach: boolean;
  watch: boolean;
  swarm: boolean;
  resultsDir: string;
  /** Absent: tui in a terminal outside CI, else plain. */
  reporter?: 'tui' | 'plain' | 'json';
  pull: 'missing' | 'never' | 'always';
  statePool?: string;
  reset: 'auto' | 'in-place' | 'new-container';
  accelerator: 'auto' | 'kvm' | 'tcg';
  /** Where the private engine keeps its socket and data. Absent: its default folder. */
  engineDir?: string;
}

export type SettingName = keyof Settings;
