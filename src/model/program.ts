/** A shell string or an argv array. */
export type Command = string | readonly string[];

/** `machine` may also be a role. `completed`: its program has ended with status 0. */
export interface Dependency {
  machine: string;
  condition: 'started' | 'ready' | 'completed';
}

/** Something that is put into a machine. With neither `from` nor `content`, it is a folder. */
export interface FileSpec {
  /** In the machine. */
  path: string;
  /** A file or a folder on this host. */
  from?: string;
  content?: string;
  mode?: number;
  /** `user[:group]`. Default: the machine's user. */
  owner?: string;
  /** What the image has in the folder is removed first. */
  replace?: boolean;
  /** Paths inside the folder that stay as the image has them. */
  except?: string[];
}

/** The number is how often at most. */
export type RestartPolicy = 'no' | 'always' | 'on-failure' | `on-failure:${number}`;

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
  /** `open`: its standard input never ends. */
  stdin?: 'open' | 'closed';
  /** Milliseconds that a ready program, which listens only on Unix sockets, gets to open a TCP port. */
  settle?: number;
  after?: Dependency[];
  restart?: RestartPolicy;
  /** A folder comes before what goes inside it. */
  files?: FileSpec[];
}
