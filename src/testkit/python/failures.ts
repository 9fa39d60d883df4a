import type { TestStatus } from '../../model/events.ts';
import { codeOf, messageOf } from '../../util/errors.ts';
import { framesOf } from '../verdicts/outcome.ts';
import { Verdict } from '../verdicts/verdict.ts';

/** An error on its way to or from Python. Its twin is in python/labrig_runner/failures.py. */
export interface PythonFailure {
  name: string;
  message: string;
  code?: string | undefined;
  verdict?: TestStatus | undefined;
  frames: string[];
  fields?: object;
}

export function toFailure(thrown: unknown): PythonFailure {
  const error = thrown instanceof Error ? thrown : new Error(messageOf(thrown));
  const { name, message, cause } = error;
  const fields = Object.entries(error).filter(([, value]) => ['string', 'number'].includes(typeof value));
  return {
    name,
    message: cause instanceof Error && !message.includes(cause.message) ? `${message}: ${cause.message}` : message,
    code: name === 'AssertionError' ? 'ERR_ASSERTION' : codeOf(error),
    verdict: error instanceof Verdict ? error.status : undefined,
    frames: framesOf(error),
    fields: Object.fromEntries(error instanceof Verdict ? [] : fields.filter(([key]) => key !== 'name')),
  };
}

export function toError({ name, message, code, verdict, frames }: PythonFailure): Error {
  const error = verdict ? new Verdict(verdict, message) : Object.assign(new Error(message), code ? { code } : {});
  error.name = name;
  error.stack = [`${name}: ${message}`, ...frames].join('\n');
  return error;
}
