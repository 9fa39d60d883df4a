export const EXIT_TEST_FAILED = 1;
export const EXIT_USAGE = 2;
export const EXIT_SETUP = 3;

export interface LabErrorOptions {
  /** What the user can do next. Shown on a line of its own. */
  remedy?: string;
  cause?: unknown;
}

/** An expected failure: shown as its message and remedy, never as a stack trace. */
export class LabError extends Error {
  readonly code: string;
  readonly exitStatus: number;
  readonly remedy: string | undefined;

  constructor(code: string, exitStatus: number, message: string, options: LabErrorOptions = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.name = 'LabError';
    this.code = code;
    this.exitStatus = exitStatus;
    this.remedy = options.remedy;
  }
}

/** A bad command line, setting or lab file. */
export class UsageError extends LabError {
  constructor(message: string, options?: LabErrorOptions) {
    super('ERR_LAB_USAGE', EXIT_USAGE, message, options);
    this.name = 'UsageError';
  }
}

/** The lab could not be set up: engine, image, state or ping_all. */
export class SetupError extends LabError {
  constructor(message: string, options?: LabErrorOptions) {
    super('ERR_LAB_SETUP', EXIT_SETUP, message, options);
    this.name = 'SetupError';
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system, agent or labrig error. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
