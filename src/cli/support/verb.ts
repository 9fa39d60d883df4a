import type { SettingName, Settings } from '../../settings/types.ts';

/** An option of one verb alone, such as `--follow`. What a config file could usefully hold is a setting instead. */
export interface VerbOption {
  /** As commander writes it: `-f, --follow` or `--max-size <size>`. */
  flags: string;
  help: string;
  repeatable?: boolean;
}

export interface Invocation {
  /** The positional arguments, flat. */
  args: string[];
  /** The verb's own options, in camel case. */
  options: Record<string, string | string[] | boolean | undefined>;
  /** Every verb of the command. */
  verbs: readonly Verb[];
  settings: Settings;
  /** Where each value came from: `default`, a place in a config file, a variable or a flag. */
  settingSources: Partial<Record<SettingName, string[]>>;
  /** Aborts on SIGINT, SIGTERM, SIGHUP or a closed stdout. The verb cleans up and returns; the status is set for it. */
  signal: AbortSignal;
}

/** Gives the exit status; nothing means 0. A LabError is printed and sets its own. */
export type VerbRunner = (invocation: Invocation) => Promise<number | undefined>;

/** The light description of a verb, which `--help` and completion read without loading its code. */
export interface Verb {
  /** `up`, or `state list` for a sub-verb. */
  name: string;
  /** As commander writes them: `<lab> [machine]`. */
  arguments?: string;
  summary: string;
  examples: string[];
  /** The settings that it takes as flags. */
  settings?: SettingName[];
  options?: VerbOption[];
  load(): Promise<{ run: VerbRunner }>;
}
