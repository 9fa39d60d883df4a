import { printableLine } from '../util/printable.ts';
import { isFailure } from '../util/status.ts';
import { shorten } from '../util/words.ts';
import type { JobRecord } from './record/job-record.ts';
import { describeTrouble } from './text/summary.ts';

const REASON_LENGTH = 4000;

/** An unescaped `#` would start a directive, and could turn a failure into a TODO. */
const escapeTap = (text: string): string => printableLine(text).replace(/[\\#]/g, '\\$&');

export function* tapLines(job: JobRecord): Generator<string> {
  yield `1..${job.tests.size}\n`;
  let number = 0;
  for (const test of job.tests.values()) {
    const { status, reason: wholeReason = '' } = job.outcomeOf(test);
    const reason = shorten(wholeReason, REASON_LENGTH);
    const point = `${isFailure(status) ? 'not ok' : 'ok'} ${++number} ${escapeTap(test.name)}`;
    if (status === 'SKIP' || status === 'CANCEL') yield `${`${point} # SKIP ${escapeTap(reason)}`.trimEnd()}\n`;
    else yield `${point}\n`;
    if (isFailure(status) || status === 'WARN') {
      for (const line of `${status}: ${reason}`.trimEnd().split('\n')) yield `# ${printableLine(line)}\n`;
    }
  }
  // Otherwise a job whose tests never ran would read as a success.
  const trouble = describeTrouble(job);
  if (trouble && job.failures.length === 0) yield `Bail out! ${trouble}\n`;
}
