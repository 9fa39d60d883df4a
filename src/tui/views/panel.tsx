import { Box, Transform } from 'ink';
import { createContext, type ReactNode, useContext } from 'react';
import { faint, type Line, paint, type Span, span, strong } from '../../report/text/styled.ts';
import { fit, widthOf } from '../state/fit.ts';
import type { DashboardState } from '../state/state.ts';

export const ColourContext = createContext(false);

export interface Size {
  width: number;
  height: number;
}

export interface ViewProps extends Size {
  state: DashboardState;
  /** The time of the frame. */
  now: number;
}

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';

export const spinner = (now: number): Span => span('busy', SPINNER[Math.floor(now / 125) % SPINNER.length] ?? '');

/** The room inside a panel's border and padding. */
export const inner = ({ width, height }: Size): Size => ({ width: width - 4, height: height - 2 });

export function cursor(isSelected: boolean, hasFocus: boolean): Span {
  return !isSelected ? '  ' : hasFocus ? span('busy', '❯ ') : faint('· ');
}

/**
 * Fills a box with lines, each cut to fit. They go in through Transform because Ink keeps, for ever, the measurements
 * of every string that it is given as a child.
 */
export function Lines({ lines, width, height }: Size & { lines: readonly Line[] }): ReactNode {
  const colour = useContext(ColourContext);
  if (width <= 0 || height <= 0) return null;
  return (
    <Box width={width} height={height} flexShrink={0}>
      <Transform transform={(_, row) => paint(fit(lines[row] ?? [], width), colour)}>
        {`${'.\n'.repeat(height - 1)}.`}
      </Transform>
    </Box>
  );
}

interface PanelProps extends Size {
  title: string;
  /** At the right of the top border. */
  note?: Line;
  hasFocus?: boolean;
  lines: readonly Line[];
}

export function Panel({ title, note = [], hasFocus = false, lines, width, height }: PanelProps): ReactNode {
  const border = (text: string): Span => (hasFocus ? span('busy', text) : faint(text));
  const room = inner({ width, height });
  const right = widthOf(note) > 0 && widthOf(note) + 12 < room.width ? [' ', ...note, ' '] : [];
  const name = fit([strong(title)], Math.min(widthOf([title]), room.width - widthOf(right) - 2));
  const rule = '─'.repeat(Math.max(0, room.width - 2 - widthOf(name) - widthOf(right)));
  const body = Array.from({ length: room.height }, (_, row) => [
    border('│ '),
    ...fit(lines[row] ?? [], room.width),
    border(' │'),
  ]);
  const top = [border('╭─ '), ...name, border(` ${rule}`), ...right, border('─╮')];
  return <Lines lines={[top, ...body, [border(`╰${'─'.repeat(width - 2)}╯`)]]} width={width} height={height} />;
}

/** `21-30 of 100`, where not everything is in view. */
export function rangeNote(start: number, height: number, length: number): Line {
  return length > height ? [faint(`${start + 1}-${Math.min(length, start + height)} of ${length}`)] : [];
}
