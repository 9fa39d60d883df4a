import type { Position } from '../../model/spec.ts';
import { MAX_LINES } from '../limits.ts';
import { refuse } from '../refuse.ts';

export interface Line {
  /** Trimmed, with its tabs expanded. */
  text: string;
  indent: number;
  at: Position;
}

const TAB_STOP = 8;
const LIST_INDENT = '    ';
// biome-ignore lint/suspicious/noControlCharactersInRegex: Python, and so avocado-vt, ends a line at each of these
const RARE_LINE_END = /[\v\f\x1c-\x1e\x85\u2028\u2029]/;

/** The lines that say something. A bare list of variants is put under a `variants:` of its own. */
export function linesOf(source: string, file: string): Line[] {
  const lines: Line[] = [];
  let margin = '';
  for (const [index, row] of source.split(/\r\n|\r|\n/).entries()) {
    for (const raw of row.split(RARE_LINE_END)) {
      const trimmed = raw.trim();
      if (trimmed === '' || trimmed.startsWith('#') || trimmed.startsWith('//')) continue;
      const at = { file, line: index + 1, column: raw.search(/\S/) + 1 };
      if (lines.length === MAX_LINES) refuse(at, `the config has over ${MAX_LINES} lines`);
      if (lines.length === 0 && trimmed.startsWith('-')) {
        lines.push({ text: 'variants:', indent: 0, at });
        margin = LIST_INDENT;
      }
      const expanded = expandTabs(margin + raw);
      lines.push({ text: expanded.trim(), indent: expanded.search(/\S/), at });
    }
  }
  return lines;
}

function expandTabs(text: string): string {
  if (!text.includes('\t')) return text;
  const cells = text.split('\t');
  return cells.map((cell) => cell + ' '.repeat(TAB_STOP - ([...cell].length % TAB_STOP))).join('');
}
