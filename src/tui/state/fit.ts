import stringWidth from 'string-width';
import { type Line, type Span, textOf } from '../../report/text/styled.ts';
import { printableLine } from '../../util/printable.ts';

/** Latin text and the marks that the dashboard draws: one column each, which spares a slow measurement. */
const NARROW = /^[ -~·…←-↓─-▟■▸▾○●✓✗❯⠀-⣿]*$/;
const graphemes = new Intl.Segmenter();

const widthOfText = (text: string): number => (NARROW.test(text) ? text.length : stringWidth(text));
const withText = (part: Span, text: string): Span => (typeof part === 'string' ? text : { ...part, text });

export function widthOf(line: Line): number {
  return line.reduce((sum, part) => sum + widthOfText(printableLine(textOf(part))), 0);
}

/** The longest start of `text` that fits. */
function take(text: string, width: number): string {
  if (NARROW.test(text.slice(0, width + 1))) return text.slice(0, width);
  let room = width;
  for (const { segment, index } of graphemes.segment(text)) {
    room -= widthOfText(segment);
    if (room < 0) return text.slice(0, index);
  }
  return text;
}

function split(line: Line, width: number): [Line, Line] {
  const head: Span[] = [];
  let room = width;
  for (const [index, part] of line.entries()) {
    const text = printableLine(textOf(part));
    const taken = take(text, room);
    head.push(withText(part, taken));
    if (taken.length < text.length) return [head, [withText(part, text.slice(taken.length)), ...line.slice(index + 1)]];
    room -= widthOfText(taken);
  }
  return [head, []];
}

/** Exactly `width` columns: padded, or cut with an ellipsis. */
export function fit(line: Line, width: number): Line {
  if (width <= 0) return [];
  const [head, rest] = split(line, width);
  const shown = rest.length === 0 ? head : [...split(head, width - 1)[0], '…'];
  return [...shown, ' '.repeat(Math.max(0, width - widthOf(shown)))];
}

export function alignRight(line: Line, width: number): Line {
  return [' '.repeat(Math.max(0, width - widthOf(line))), ...line];
}

/** `right` at the right edge, and as much of `left` as then fits. */
export function spread(left: Line, right: Line, width: number): Line {
  const rightWidth = widthOf(right);
  return rightWidth === 0 ? left : [...fit(left, width - rightWidth - 1), ' ', ...right];
}

export function wrap(line: Line, width: number, maxRows: number): Line[] {
  const rows: Line[] = [];
  let rest = line;
  do {
    const [head, tail] = split(rest, Math.max(2, width));
    rows.push(head);
    rest = tail;
  } while (rest.length > 0 && rows.length < maxRows);
  return rows;
}

/** Lines up cells in columns. While they are too wide, the columns in `expendable` go, in that order. */
export function table(rows: readonly Line[][], width: number, expendable: readonly number[] = []): Line[] {
  const widths = (rows[0] ?? []).map((_, column) => Math.max(...rows.map((row) => widthOf(row[column] ?? []))));
  const total = (gap: number): number => widths.reduce((sum, one) => sum + (one > 0 ? one + gap : 0), -gap);
  for (const column of expendable) if (total(1) > width) widths[column] = 0;
  const gap = total(2) > width ? ' ' : '  ';
  return rows.map((row) =>
    row.flatMap((cell, column) => (widths[column] ? [column > 0 ? gap : '', ...fit(cell, widths[column])] : [])),
  );
}

/** Where a window of `height` rows starts so that `selected` is in its middle, as far as the ends allow. */
export function windowStart(selected: number, length: number, height: number): number {
  return Math.max(0, Math.min(selected - Math.floor(height / 2), length - height));
}
