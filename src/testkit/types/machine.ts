import type { Remote } from './remote.ts';

/** Milliseconds, or text such as `30s`. */
export type Duration = number | string;

/** A shell string, or an argv array whose words reach the program as they are. */
export type Command = string | readonly string[];

/** A missing key with no fallback, or a value of the wrong form, is an ERROR that names the key. */
export interface TestParams {
  get(key: string, fallback?: string): string;
  /** yes, on, true or 1; no, off, false or 0. */
  getBoolean(key: string, fallback?: boolean): boolean;
  getNumber(key: string, fallback?: number): number;
  /** Split at white space. */
  getList(key: string, fallback?: readonly string[]): string[];
  has(key: string): boolean;
  /** Lasts until the test ends. The value is stored as text. */
  set(key: string, value: string | number | boolean): void;
  all(): Record<string, string>;
}

export interface RunOptions {
  /** Kills the command in the machine and throws; the session stays usable. Default: the test's own time-out. */
  timeout?: Duration;
  /** Default: empty. */
  stdin?: string | Uint8Array;
  /** Keeps the command and its output out of the test's log, which otherwise gets the first 256 KiB. */
  quiet?: boolean;
}

export interface CommandResult {
  status: number;
  stdout: string;
  stderr: string;
  /** Set when an output was longer than 64 MiB, of which only the end is kept. */
  truncated?: true;
}

export interface ProcessOptions {
  env?: Record<string, string>;
  cwd?: string;
  /** A name, a number or USER:GROUP. Default: the machine's user. */
  user?: string;
}

/** One lasting shell: its directory and variables persist, and its commands run in order. */
export interface Session {
  run(command: Command, options?: RunOptions): Promise<CommandResult>;
  /**
   * Gives stdout, untrimmed. A status other than 0 throws an error with `status`, `stdout` and `stderr`.
   * An output of more than 64 MiB throws too.
   */
  cmd(command: Command, options?: RunOptions): Promise<string>;
  /** Sessions also close when the test ends. */
  close(): Promise<void>;
}

export interface WaitOptions {
  /** Default: one minute. */
  timeout?: Duration;
}

export interface SpawnOptions extends ProcessOptions {
  /** Gives the program a terminal, for those that prompt or buffer their output. All output is then on stdout. */
  tty?: boolean;
}

export interface ProcessExit extends CommandResult {
  /** The signal that ended it, such as SIGTERM; `status` is then 128 plus its number. */
  signal?: string;
}

/** A background process. It is killed when the test ends. */
export interface MachineProcess {
  readonly pid: number;
  readonly running: boolean;
  /** What it has printed so far. */
  readonly stdout: string;
  readonly stderr: string;
  /** Looks in both outputs, after the previous match. Throws as soon as the process ends without one. */
  waitForOutput(pattern: string | RegExp, options?: WaitOptions): Promise<RegExpExecArray>;
  write(input: string | Uint8Array): Promise<void>;
  /** Closes its standard input. */
  end(): void;
  /** Signals its process group. Default: SIGTERM. */
  kill(signal?: string): void;
  /** Default time-out: the test's own. */
  wait(options?: WaitOptions): Promise<ProcessExit>;
}

/** These act as root and follow links. What they create belongs to the image's user. Errors have codes such as ENOENT. */
export interface MachineFiles {
  exists(path: string): Promise<boolean>;
  isFile(path: string): Promise<boolean>;
  isDirectory(path: string): Promise<boolean>;
  stat(path: string): Promise<{ type: 'file' | 'directory' | 'other'; size: number; mode: number }>;
  /** As UTF-8 text. */
  read(path: string): Promise<string>;
  readBytes(path: string): Promise<Buffer>;
  /** Makes the folders above it. */
  write(path: string, content: string | Uint8Array, options?: { mode?: number; append?: boolean }): Promise<void>;
  /** The sorted names in a folder. */
  list(path: string): Promise<string[]>;
  /** In hex. Default: sha256. */
  hash(path: string, algorithm?: 'md5' | 'sha1' | 'sha256' | 'sha512'): Promise<string>;
}

/**
 * A call to a machine that is off, booting or dead rejects at once, with the code ERR_LAB_MACHINE_DOWN. Only waits last
 * through a reboot. A call that times out rejects with the code ETIMEDOUT.
 */
export interface Machine {
  readonly name: string;
  readonly kind: 'container' | 'vm';
  /** Its first address. One that the lab file does not fix is as the test found it, or as `addresses` last gave it. */
  readonly ip: string;
  /** The addresses that it has now. */
  addresses(): Promise<string[]>;
  /** `key_<role>` overrides `key`, and `key_<machine>` overrides both. */
  readonly params: TestParams;
  readonly session: Session;
  readonly files: MachineFiles;
  readonly remote: Remote;
  /** Gives another shell, whose commands run beside those of `session`. */
  openSession(options?: ProcessOptions): Promise<Session>;
  spawn(command: Command, options?: SpawnOptions): Promise<MachineProcess>;
  /**
   * Starts a service as a state's `start` step does: it runs again after a reboot, and after a restore of a state.
   * For `ready: { log }`, only the lines printed since this start count.
   */
  startService(
    command: Command,
    options?: { ready?: { port: number } | { command: Command } | { log: string } } & WaitOptions,
  ): Promise<void>;
  /** Repeats a command, in a subshell of `session`, until its status is 0. Gives its stdout. */
  waitUntil(command: Command, options?: WaitOptions): Promise<string>;
  /** Repeats a function until it gives something truthy, and gives that. One that throws is tried again. */
  waitUntil<T>(condition: () => T | Promise<T>, options?: WaitOptions): Promise<NonNullable<T>>;
  /** Waits until a TCP port is listened on, without connecting to it. */
  waitForPort(port: number, options?: WaitOptions): Promise<void>;
  /**
   * Copies a file or a folder, which is looked for beside the test's module and then beside the lab file.
   * A folder's contents go into `to`. A file becomes `to`, or goes into it if that is a folder or ends with a slash.
   * Modes and links are kept.
   */
  upload(from: string, to: string): Promise<void>;
  /**
   * The reverse. `to` starts at the test's `outputDir`, which is also the default. Gives the path written.
   * Set-id bits are dropped, and folders stay writable. A single file that does not arrive whole replaces nothing.
   * A link that a download left, known by its date of 9 September 2001, is replaced. Your own links in `to` are followed.
   */
  download(from: string, to?: string): Promise<string>;
  /** Afterwards `session` has a new shell and `remote` a new interpreter. The same goes for `start` and `restore`. */
  reboot(): Promise<void>;
  /** Cuts the power. */
  crash(): Promise<void>;
  start(): Promise<void>;
  /** Calls that are made meanwhile wait for `resume`. */
  pause(): Promise<void>;
  resume(): Promise<void>;
  /** Takes a snapshot that lasts until the test ends: a VM's memory and disk, or a container's own files. */
  save(name?: string): Promise<void>;
  restore(name?: string): Promise<void>;
  /** Writes a VM's screen as a PNG in the test's `outputDir`, and gives the path. */
  screenshot(file?: string): Promise<string>;
  /** Presses keys on a VM's keyboard. Each argument is one chord of QEMU key names, such as `ctrl-alt-f2`. */
  sendKeys(...chords: string[]): Promise<void>;
}

/** The part of a test's context that needs only machines. */
export interface TestBasics {
  /** The short name. */
  readonly name: string;
  readonly params: TestParams;
  /** By name. An unknown name throws. */
  readonly machines: ByName<Machine>;
  /** The machine of each role. A role of several machines throws: use `groups`. */
  readonly roles: ByName<Machine>;
  /** The machines of each role. */
  readonly groups: ByName<Machine[]>;
  /** The machine whose state is being built, that a nested test runs on, or the only one. */
  readonly machine: Machine;
  /** A folder that is kept with the results. */
  readonly outputDir: string;
  /** Aborts when the test is over, however it ended. */
  readonly signal: AbortSignal;
  /** Free text that is kept with the results. */
  whiteboard: string;
  /** Takes what `console.log` takes. */
  log(...values: unknown[]): void;
  /** Clean-ups run last first, however the test ends. */
  defer(cleanUp: () => unknown): void;
  /** Marks an object so that remote code gets the object itself, live, and not a copy. */
  share<T extends object>(object: T): T;
  fail(reason?: string): never;
  skip(reason?: string): never;
  cancel(reason?: string): never;
  /** The test goes on, and ends as WARN unless something worse happens. */
  warn(reason: string): void;
}

/** The usual names are spelled out, so that they need no check for undefined under `noUncheckedIndexedAccess`. */
export type ByName<T> = Readonly<Record<string, T> & Record<'server' | 'client' | 'vm1' | 'vm2', T>>;
