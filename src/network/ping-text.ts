import type { PingReport, PingResult } from '../model/layout.ts';
import { formatDuration } from '../util/words.ts';

/** A dead machine in a large lab fails hundreds of pairs for one reason. Beyond this many, they share lines. */
const MAX_SINGLE_LINES = 30;

/** Names each pair that failed, with what was found. */
export function describePingFailure({ results, waitedMs }: PingReport): string {
  if (waitedMs === undefined) return describePairs(results);
  const remedy = 'In the lab file, "convergence" sets that time; make it false if the tests start the daemons.';
  return `${describePairs(results)}\nRouting did not converge within ${formatDuration(waitedMs)}. ${remedy}`;
}

function describePairs(results: PingResult[]): string {
  const failed = results.filter(({ ok }) => !ok);
  const heading = `ping_all failed for ${countPairs(failed)} of ${countPairs(results)} pairs:`;
  if (failed.length <= MAX_SINGLE_LINES) {
    const line = ({ from, to, address, problem }: PingResult) =>
      `  ${from} -> ${to}${address ? ` (${address})` : ''}: ${problem}`;
    return [heading, ...failed.map(line)].join('\n');
  }
  const byProblem = new Map<string | undefined, Set<string>>();
  for (const { from, to, problem } of failed)
    byProblem.set(problem, (byProblem.get(problem) ?? new Set()).add(`${from} -> ${to}`));
  return [heading, ...[...byProblem].map(([problem, pairs]) => `  ${problem}: ${[...pairs].join(', ')}`)].join('\n');
}

/** A row for each source and a column for each target. A pair with several addresses shows its slowest. */
export function formatPingMatrix({ results }: PingReport): string {
  const names = [...new Set([...results.map(({ from }) => from), ...results.map(({ to }) => to)])];
  const byPair = new Map<string, PingResult[]>();
  for (const result of results) byPair.set(pairOf(result), [...(byPair.get(pairOf(result)) ?? []), result]);
  const rows = [
    ['from \\ to', ...names],
    ...names.map((from) => [from, ...names.map((to) => cell(byPair.get(pairOf({ from, to })) ?? []))]),
  ];
  return alignColumns(rows);
}

export function alignColumns(rows: string[][]): string {
  const widths = (rows[0] ?? []).map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const pad = (text: string, column: number): string => text.padEnd(widths[column] ?? 0);
  return rows.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}

export function countPairs(results: PingResult[]): number {
  return new Set(results.map(pairOf)).size;
}

function pairOf({ from, to }: { from: string; to: string }): string {
  return `${from} ${to}`;
}

function cell(results: PingResult[]): string {
  if (results.length === 0) return '-';
  const ok = results.every((result) => result.ok);
  if (results[0]?.expected === 'blocked') return ok ? 'blocked' : 'NOT BLOCKED';
  return ok ? `${Math.max(...results.map(({ rttMs = 0 }) => rttMs)).toFixed(2)} ms` : 'FAILED';
}
