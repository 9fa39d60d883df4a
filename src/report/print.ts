import type { Emit } from '../model/events.ts';
import { printableLine } from '../util/printable.ts';
import { mask } from '../util/secrets.ts';
import { paintLines, wantsColour } from './text/styled.ts';
import { noticeLines } from './text/summary.ts';

export function printLines(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${printableLine(mask(line))}\n`).join(''));
}

/** For verbs whose stdout is their answer: notices go to stderr, and other events nowhere. */
export const printNotices: Emit = (event) => {
  if (event.type !== 'notice') return;
  process.stderr.write(
    paintLines(noticeLines({ ...event, text: mask(event.text), time: Date.now() }), wantsColour(process.stderr)),
  );
};
