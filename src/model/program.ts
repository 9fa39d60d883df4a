/** A shell string or an argv array. */
export type Command = string | readonly string[];

/** `machine` may also be a role. `completed`: its program has ended with status 0. */
export interface Dependency {
  machine: string;
  condition: 'started' | 'ready' | 'completed';
}

/** A machine's own program, and what it needs in order to start. */
export interface ProgramSpec {
  /** Debian packages on top of the image. */
  packages?: string[];
  /** Replaces the image's ENTRYPOINT. */
  entrypoint?: Command;
  /** Replaces the image's CMD. */
  command?: Command;
  user?: string;
  workdir?: string;
  after?: Dependency[];
  restart?: 'no' | 'on-failure' | 'always';
  /** From a path in the machine to a file or folder on this host. */
  files?: Record<string, string>;
}
