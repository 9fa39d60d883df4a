export interface RemoteOptions {
  /**
   * For each call. Default: two minutes. A call that times out is stopped by killing its interpreter. An interpreter
   * that holds objects or other calls is spared if it still answers, and the late call then runs on.
   */
  timeout?: number | string;
}

export interface ControlResult {
  stdout: string;
  stderr: string;
  /** The default export of a TypeScript or JavaScript file, or the global `result` of a Python one. */
  value: unknown;
}

/** What a method of a remote object gives: data arrives as a copy, and anything with methods as a proxy. */
export type RemoteValue<T> = T extends
  | Uint8Array
  | Date
  | RegExp
  | Error
  | ReadonlyMap<unknown, unknown>
  | ReadonlySet<unknown>
  ? T
  : T extends readonly (infer Item)[]
    ? RemoteValue<Item>[]
    : T extends object
      ? [Extract<T[keyof T], CallableFunction | NewableFunction>] extends [never]
        ? T
        : RemoteObject<T>
      : T;

/** `T`, with every call, `new` and property read to be awaited. */
export type RemoteObject<T> = {
  [Key in keyof T]: T[Key] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<RemoteValue<Awaited<Result>>>
    : T[Key] extends new (
          ...args: infer Args
        ) => infer Instance
      ? new (
          ...args: Args
        ) => Promise<RemoteObject<Instance>>
      : Promise<RemoteValue<T[Key]>>;
};

/** A member of a remote object whose type was not given. */
export interface RemoteMember extends PromiseLike<unknown> {
  <Result = unknown>(...args: unknown[]): Promise<Result>;
  new <Instance = UntypedRemoteObject>(...args: unknown[]): Promise<Instance>;
}

export type UntypedRemoteObject = Record<string, RemoteMember>;

/**
 * Calls into one language's interpreter. A module is a built-in or installed one's name, or a path in the machine.
 * An error keeps its name, `code` and other fields, and its `remoteStack` has the remote frames alone.
 * Both outputs of the interpreter's child processes arrive as the test's stdout.
 */
export interface RemoteModules {
  /** `name` may have dots: `promises.readdir`. */
  call<Result = unknown>(module: string, name: string, ...args: unknown[]): Promise<Result>;
  /** A proxy for a module, whose state lasts until the test ends or the machine restarts. */
  object<Module = undefined>(
    module: string,
  ): Promise<Module extends undefined ? UntypedRemoteObject : RemoteObject<Module>>;
  /** Starts the interpreter now rather than at the first call. */
  ready(): Promise<void>;
}

/** Calling a class makes an instance, and a coroutine is run to its end. */
export interface RemotePython extends RemoteModules {
  /** Keyword arguments, to be passed last: `call('json', 'dumps', value, python.keywords({ indent: 2 }))`. */
  keywords(values: Record<string, unknown>): unknown;
}

export interface Remote extends RemoteModules {
  /** Runs `f` over there. It may use its arguments, globals and its own `import()`s, but no outer variable. */
  fn<Args extends unknown[], Result>(
    f: (...args: Args) => Result,
    options?: RemoteOptions,
  ): (...args: Args) => Promise<Awaited<Result>>;
  /**
   * Runs a TypeScript, JavaScript, Python or shell file of the host, from beside the test's module or the lab file.
   * Constants reach it as data, and are never pasted into its code. It throws what the script throws, or an error with
   * the `status` of an exit other than 0.
   */
  control(file: string, constants?: Record<string, unknown>, options?: RemoteOptions): Promise<ControlResult>;
  readonly python: RemotePython;
  /** The same interpreters with another time-out. */
  with(options: RemoteOptions): Remote;
}
