import { examine } from '../../doctor/examine.ts';
import type { Finding } from '../../doctor/findings.ts';
import type { Emit } from '../../model/events.ts';
import { printLines, printNotices } from '../../report/print.ts';
import { EXIT_SETUP } from '../../util/errors.ts';
import type { VerbRunner } from '../support/verb.ts';

const emit: Emit = (event) =>
  printNotices(event.type === 'work-start' ? { type: 'notice', level: 'info', text: `Making ${event.title}` } : event);

export const run: VerbRunner = async ({ options, settings, signal }) => {
  let failed = false;
  for await (const finding of examine({ settings, emit, signal })) {
    failed ||= finding.status === 'fail';
    printLines(options.json ? [JSON.stringify(finding)] : describe(finding));
  }
  return failed ? EXIT_SETUP : 0;
};

function describe({ status, check, message, remedy }: Finding): string[] {
  const head = `${status.padEnd(6)}${check.padEnd(12)}`;
  const lines = [...message.split('\n'), ...(remedy ? [remedy] : [])];
  return lines.map((line, index) => (index === 0 ? head : ' '.repeat(head.length)) + line);
}
