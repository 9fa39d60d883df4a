import { escapeMarkup } from '../src/util/words.ts';

const CELL = { width: 8, height: 18 };
const MARGIN = 12;
const BACKGROUND = '#14171f';
const INK = '#d9dee8';
const FAINT = '#7c8598';
const COLOURS: Record<number, string> = { 31: '#ff7b7b', 32: '#62d48c', 33: '#e8be5c', 36: '#5cc8e6' };

/** From a cell's centre. Drawn as paths, because no font's glyphs join at this line height. */
const BOX_PATHS: Record<string, string> = {
  '─': 'm-4 0h8',
  '━': 'm-4 -1h8m-8 1h8m-8 1h8',
  '│': 'm0 -9v18',
  '╭': 'm0 9v-5q0 -4 4 -4',
  '╮': 'm0 9v-5q0 -4 -4 -4',
  '╰': 'm0 -9v5q0 4 4 4',
  '╯': 'm0 -9v5q0 4 -4 4',
};

interface Style {
  colour?: string;
  bold?: boolean;
  faint?: boolean;
  inverse?: boolean;
}

function restyle(style: Style, code: number): Style {
  if (code === 0) return {};
  if (code === 1 || code === 2) return { ...style, [code === 1 ? 'bold' : 'faint']: true };
  if (code === 22) return { ...style, bold: false, faint: false };
  if (code === 7 || code === 27) return { ...style, inverse: code === 7 };
  return code >= 30 && code <= 39 ? { ...style, colour: COLOURS[code] } : style;
}

/** Draws what `tmux capture-pane -e` gives. Every character is taken to be one column wide. */
export function terminalSvg(screen: string, { columns, rows }: { columns: number; rows: number }): string {
  const shapes: string[] = [];
  const strokes = new Map<string, string>();
  let style: Style = {};
  for (const [row, line] of screen.split('\n').entries()) {
    const y = MARGIN + row * CELL.height;
    let x = MARGIN;
    for (const [piece, codes] of line.matchAll(/\p{Cc}\[([\d;]*)m|[ -~]+|./gu)) {
      if (codes !== undefined) {
        style = codes.split(';').map(Number).reduce(restyle, style);
        continue;
      }
      const colour = style.colour ?? (style.faint ? FAINT : INK);
      const width = piece.length * CELL.width;
      const path = BOX_PATHS[piece];
      if (style.inverse)
        shapes.push(`<rect x="${x}" y="${y}" width="${width}" height="${CELL.height}" rx="3" fill="${colour}"/>`);
      if (path) strokes.set(colour, `${strokes.get(colour) ?? ''}M${x + CELL.width / 2} ${y + CELL.height / 2}${path}`);
      for (const { 0: words, index } of path ? [] : piece.matchAll(/\S+( \S+)*/g)) {
        const look = `fill="${style.inverse ? BACKGROUND : colour}"${style.bold ? ' font-weight="bold"' : ''}`;
        const place = `x="${x + index * CELL.width}" y="${y + 13}" textLength="${words.length * CELL.width}"`;
        shapes.push(`<text ${place} ${look}>${escapeMarkup(words)}</text>`);
      }
      x += width;
    }
  }
  const [width, height] = [columns * CELL.width + 2 * MARGIN, rows * CELL.height + 2 * MARGIN];
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" height="${height}"
font-family="ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="13.3">
<title>The labrig dashboard</title>
<rect width="${width}" height="${height}" rx="8" fill="${BACKGROUND}"/>
${[...strokes].map(([colour, path]) => `<path fill="none" stroke="${colour}" d="${path}"/>`).join('\n')}
${shapes.join('\n')}
</svg>
`;
}
