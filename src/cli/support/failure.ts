import { inspect } from 'node:util';
import { codeOf, EXIT_SETUP, LabError, messageOf } from '../../util/errors.ts';
import { printable } from '../../util/printable.ts';
import { mask } from '../../util/secrets.ts';

function describe(error: unknown): string {
  if (process.env.LAB_DEBUG) return inspect(error, { depth: 5 });
  if (error instanceof LabError) {
    // Mistakes in a file start with file:line:column, which editors look for at the start of a line.
    const message = error.name === 'SpecError' ? error.message : `lab: ${error.message}`;
    return error.remedy ? `${message}\n${error.remedy}` : message;
  }
  if (codeOf(error) !== undefined) return `lab: ${messageOf(error)}`;
  return `lab: unexpected error: ${messageOf(error)}\nThis may be a bug in labrig. LAB_DEBUG=1 shows where it happened.`;
}

/** Prints an error that ends the command, and gives the exit status for it. */
export function reportFailure(error: unknown): number {
  process.stderr.write(`${printable(mask(describe(error)))}\n`);
  return error instanceof LabError ? error.exitStatus : EXIT_SETUP;
}
