import type { ReactNode } from 'react';
import type { PingReport, PingResult } from '../../model/layout.ts';
import { describePing, describePingProblem, indexPings } from '../../report/text/describe.ts';
import { faint, type Line, type Span, span } from '../../report/text/styled.ts';
import { describeLink, linksOf } from '../../util/links.ts';
import { formatRtt, shorten } from '../../util/words.ts';
import { alignRight, fit, widthOf, windowStart, wrap } from '../state/fit.ts';
import type { DashboardState } from '../state/state.ts';
import { inner, Panel, rangeNote, type Size, type ViewProps } from './panel.tsx';

const NAME_LENGTH = 12;
const MIN_CELL_WIDTH = 6;

function cell(result: PingResult | undefined): Span {
  if (!result) return faint('·');
  if (!result.ok) return span('bad', '✗');
  if (result.expected === 'blocked') return faint('blk');
  return span('good', result.rttMs === undefined ? '✓' : formatRtt(result.rttMs));
}

/** Long names keep their end, where copies of one machine differ. */
const label = (name: string): string => (name.length > NAME_LENGTH ? `…${name.slice(1 - NAME_LENGTH)}` : name);

function cellWidth(names: readonly string[]): number {
  return Math.max(MIN_CELL_WIDTH, ...names.map((name) => widthOf([label(name)]) + 1));
}

/** The size of a panel that holds the whole matrix. */
export function matrixSize(names: readonly string[]): Size {
  return { width: cellWidth(names) * (names.length + 1) + 4, height: names.length + 3 };
}

function matrix(report: PingReport, rows: string[], columns: string[], width: number, at?: [string, string]): Line[] {
  const find = indexPings(report);
  const draw = (from: string, to: string): Line => {
    const isSelected = from === at?.[0] && to === at[1];
    return alignRight([isSelected ? span('busy', '❯') : '', cell(find(from, to))], width);
  };
  return [
    [' '.repeat(width), ...columns.flatMap((name) => alignRight([faint(label(name))], width))],
    ...rows.map((from) => [...fit([faint(label(from))], width), ...columns.flatMap((to) => draw(from, to))]),
  ];
}

function reportOf(state: DashboardState): PingReport | undefined {
  return state.copy?.ping ?? state.job.ping;
}

function faultLines(state: DashboardState, width: number): Line[] {
  return (state.copy?.faults ?? []).flatMap((fault) => wrap([span('warn', `! ${fault}`)], width, 2));
}

function linkLines(state: DashboardState): Line[] {
  const faults = state.copy?.faults ?? [];
  return linksOf(state.job.start?.layout ?? { machines: [] }).map(([one, other]) => {
    const text = describeLink([one, other]);
    const isDown = [text, describeLink([other, one])].some((link) => faults.includes(`link down ${link}`));
    return isDown ? [span('warn', `✗ ${text}`)] : [faint(`─ ${text}`)];
  });
}

/** Puts short lines side by side. */
function pack(cells: Line[], width: number): Line[] {
  const cellSize = Math.max(0, ...cells.map(widthOf)) + 3;
  const perLine = Math.max(1, Math.floor(width / cellSize));
  return Array.from({ length: Math.ceil(cells.length / perLine) }, (_, row) =>
    cells.slice(row * perLine, (row + 1) * perLine).flatMap((one) => fit(one, cellSize)),
  );
}

/** The matrix where it fits; else the totals and the pairs that failed. The links get the room that is left. */
export function Ping({ state, width, height }: ViewProps): ReactNode {
  const report = reportOf(state);
  const names = state.machineNames;
  const room = inner({ width, height });
  const faults = faultLines(state, room.width);
  const needed = matrixSize(names);
  const problems = (report?.results ?? []).filter(({ ok }) => !ok).slice(0, height);
  let lines: Line[];
  if (!report || report.results.length === 0) {
    lines = [...faults, [faint(names.length === 1 ? 'nobody to ping' : 'not run yet')]];
  } else if (needed.width <= width && needed.height + faults.length <= height) {
    lines = [...matrix(report, names, names, cellWidth(names)), ...faults];
  } else {
    const times = report.results.flatMap(({ rttMs }) => rttMs ?? []).sort((a, b) => a - b);
    const range = `${formatRtt(times[0] ?? 0)} to ${formatRtt(times.at(-1) ?? 0)} ms`;
    lines = [[span(report.ok ? 'good' : 'bad', `${report.ok ? '✓' : '✗'} ${describePing(report)}`)], ...faults];
    if (report.ok) lines.push([faint(times.length > 0 ? range : '')], [faint('m shows the matrix')]);
  }
  lines.push(...problems.map((result) => [span('bad', '✗ '), describePingProblem(result)]), ...linkLines(state));
  return <Panel title="Ping (ms)" lines={lines} width={width} height={height} />;
}

/** The matrix on a screen of its own, with a cursor whose pair is spelled out. */
export function Matrix({ state, row, column, width, height }: ViewProps & { row: number; column: number }): ReactNode {
  const report = reportOf(state) ?? { ok: true, results: [] };
  const names = state.machineNames;
  const room = inner({ width, height });
  const faults = faultLines(state, room.width).slice(0, room.height / 3);
  const size = cellWidth(names) + 1;
  const links = pack(linkLines(state), room.width).slice(
    0,
    Math.max(room.height / 4, room.height - 3 - faults.length - names.length),
  );
  const rows = Math.max(1, room.height - 3 - faults.length - links.length);
  const columns = Math.max(1, Math.floor(room.width / size) - 1);
  const top = windowStart(row, names.length, rows);
  const left = windowStart(column, names.length, columns);
  const [from = '', to = ''] = [names[row], names[column]];
  const lines = [
    ...matrix(report, names.slice(top, top + rows), names.slice(left, left + columns), size, [from, to]),
    [],
    describePair(from, to, indexPings(report)(from, to)),
    ...faults,
    ...links,
  ];
  const title = `Ping (ms), from row to column: ${report.results.length > 0 ? describePing(report) : 'not run yet'}`;
  return <Panel title={title} note={rangeNote(top, rows, names.length)} hasFocus {...{ lines, width, height }} />;
}

function describePair(from: string, to: string, result: PingResult | undefined): Line {
  if (!result) return [faint(`${from} → ${to}: not pinged`)];
  if (!result.ok) return [span('bad', shorten(describePingProblem(result), 500))];
  const found = result.expected === 'blocked' ? 'blocked, as declared' : `${formatRtt(result.rttMs ?? 0)} ms`;
  return [`${from} → ${to}${result.address ? ` (${result.address})` : ''}: ${found}`];
}
