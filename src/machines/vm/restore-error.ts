import { LabError, messageOf, SetupError } from '../../util/errors.ts';

/** A VM did not come back from its saved state, as when the host's processor is no longer the one that saved it. */
export class RestoreError extends SetupError {
  readonly machine: string;

  constructor(machine: string, cause: unknown) {
    super(messageOf(cause), { cause, remedy: cause instanceof LabError ? cause.remedy : undefined });
    this.machine = machine;
  }

  /** The one that led to `error`, if any did. */
  static behind(error: unknown): RestoreError | undefined {
    if (error instanceof RestoreError) return error;
    return error instanceof Error ? RestoreError.behind(error.cause) : undefined;
  }
}
