import type { TestStatus } from '../../model/events.ts';
import { printableLine } from '../../util/printable.ts';

export type Tone = 'good' | 'bad' | 'warn' | 'busy' | 'faint' | 'strong' | 'marked';
/** Holds text as it came: it is made printable where it is drawn, so that no caller can forget to. */
export type Span = string | { text: string; tone: Tone };
export type Line = readonly Span[];

export const span = (tone: Tone, text: string): Span => ({ text, tone });
export const faint = (text: string): Span => span('faint', text);
export const strong = (text: string): Span => span('strong', text);
export const textOf = (part: Span): string => (typeof part === 'string' ? part : part.text);

export const STATUS_STYLE: Record<TestStatus, { mark: string; tone: Tone; verb: string }> = {
  FAIL: { mark: '✗', tone: 'bad', verb: 'failed' },
  ERROR: { mark: '✗', tone: 'bad', verb: 'errored' },
  INTERRUPTED: { mark: '■', tone: 'bad', verb: 'interrupted' },
  WARN: { mark: '!', tone: 'warn', verb: 'warned' },
  CANCEL: { mark: '-', tone: 'warn', verb: 'cancelled' },
  SKIP: { mark: '-', tone: 'warn', verb: 'skipped' },
  PASS: { mark: '✓', tone: 'good', verb: 'passed' },
};

const SGR: Record<Tone, [on: number, off: number]> = {
  good: [32, 39],
  bad: [31, 39],
  warn: [33, 39],
  busy: [36, 39],
  faint: [2, 22],
  strong: [1, 22],
  marked: [7, 27],
};

export function paint(line: Line, colour: boolean): string {
  const painted = line.map((part) => {
    const text = printableLine(textOf(part));
    if (!colour || typeof part === 'string') return text;
    const [on, off] = SGR[part.tone];
    return `\x1b[${on}m${text}\x1b[${off}m`;
  });
  return painted.join('');
}

export function paintLines(lines: readonly Line[], colour: boolean): string {
  return lines.map((line) => `${paint(line, colour).trimEnd()}\n`).join('');
}

export function wantsColour(stream: { isTTY?: boolean }, env: NodeJS.ProcessEnv = process.env): boolean {
  if (env.NO_COLOR) return false;
  if (env.FORCE_COLOR !== undefined) return !['0', 'false'].includes(env.FORCE_COLOR);
  return stream.isTTY === true && env.TERM !== 'dumb';
}

export function indent(lines: readonly Line[], spaces = 2): Line[] {
  return lines.map((line) => [' '.repeat(spaces), ...line]);
}
