import { relative } from 'node:path';
import type { Failure, Outcome } from '../../model/events.ts';
import type { Layout, PingReport, PingResult } from '../../model/layout.ts';
import { countPairs } from '../../network/ping-text.ts';
import { plural, shellWord, shorten } from '../../util/words.ts';
import type { JobRecord, StatusCounts } from '../record/job-record.ts';
import type { TaskRecord, TestRecord } from '../record/test-record.ts';
import { faint, indent, type Line, type Span, STATUS_STYLE, span, strong } from './styled.ts';

const MESSAGE_LINES = 40;
const MESSAGE_LINE_LENGTH = 500;
const SHOWN_TASKS = 5;

/** Relative where that is under the working directory, so that it is short and terminals can open it. */
export function shortPath(path: string): string {
  const near = relative(process.cwd(), path);
  return near.startsWith('..') ? path : near || '.';
}

export function rerunCommand({ start }: JobRecord, test: TestRecord): string {
  const verb = start?.onDetached ? 'test' : 'up';
  const words = ['lab', verb, start?.target ?? '.', ...(start?.rerunArgs ?? []), '--only', `=${test.fullName}`];
  return words.map(shellWord).join(' ');
}

/** `2 failed, 14 passed` */
export function describeCounts(counts: StatusCounts): Span[] {
  return (Object.keys(STATUS_STYLE) as (keyof StatusCounts)[])
    .filter((status) => counts[status] > 0)
    .flatMap((status) => [', ', span(STATUS_STYLE[status].tone, `${counts[status]} ${STATUS_STYLE[status].verb}`)])
    .slice(1);
}

export function rolesOf({ roles }: Layout, machine: string): string {
  return Object.keys(roles)
    .filter((role) => roles[role]?.includes(machine))
    .join(', ');
}

/** Looks up the result for a pair. Where a pair has several, one for each address, a failed one counts. */
export function indexPings({ results }: PingReport): (from: string, to: string) => PingResult | undefined {
  const index = new Map<string, PingResult>();
  for (const result of results) {
    const key = `${result.from}\n${result.to}`;
    if (!result.ok || !index.has(key)) index.set(key, result);
  }
  return (from, to) => index.get(`${from}\n${to}`);
}

export function describePing({ results }: PingReport): string {
  const failed = countPairs(results.filter((result) => !result.ok));
  const blocked = countPairs(results.filter((result) => result.expected === 'blocked'));
  const all = plural(countPairs(results), 'pair');
  if (failed > 0) return `${failed} of ${all} failed`;
  return `${all} ok${blocked > 0 ? `, ${blocked} of them blocked as declared` : ''}`;
}

export function describePingProblem({ from, to, problem }: PingResult): string {
  return `${from} → ${to}: ${problem ?? 'failed'}`;
}

export function messageLines(text: string): Line[] {
  const lines = text.trimEnd().split('\n');
  const shown: Line[] = lines.slice(0, MESSAGE_LINES).map((line) => [shorten(line, MESSAGE_LINE_LENGTH)]);
  const hidden = lines.length - shown.length;
  return hidden > 0 ? [...shown, [faint(`… ${plural(hidden, 'more line')} in the log`)]] : shown;
}

export function sourceLines({ file, line, firstLine, lines }: NonNullable<Failure['source']>): Line[] {
  const width = String(firstLine + lines.length - 1).length;
  const numbered = lines.map((whole, index): Line => {
    const number = `${String(firstLine + index).padStart(width)} | `;
    const text = shorten(whole, MESSAGE_LINE_LENGTH);
    return firstLine + index === line ? [span('bad', '> '), number, strong(text)] : ['  ', faint(number + text)];
  });
  return [[span('busy', `${shortPath(file)}:${line}`)], ...numbered];
}

export function framesOf(failure: Failure | undefined): string[] {
  return failure?.stack?.split('\n').filter((line) => /^\s*at /.test(line)) ?? [];
}

/** Where it failed: source lines, else the stack; and what a dead machine last said. */
export function failureLines(failure: Failure | undefined): Line[] {
  const frames = framesOf(failure);
  const lines = failure?.source ? sourceLines(failure.source) : [];
  if (!failure?.source || frames.length > 1) lines.push(...frames.slice(0, 8).map((frame) => [faint(frame.trim())]));
  if (failure?.console) lines.push(...quoted('console', failure.console.trimEnd().split('\n').slice(-15)));
  return lines;
}

function quoted(title: string, lines: readonly string[]): Line[] {
  if (lines.length === 0) return [];
  return [[faint(`${title}:`)], ...lines.map((line) => [faint('  | '), shorten(line, MESSAGE_LINE_LENGTH)])];
}

/** What there is to say of a failed task beyond `told`, its test's own message. */
function taskLines({ path, stream, name, outcome, tail }: TaskRecord, told: string): Line[] {
  if (!outcome) return [];
  const { reason = '', status, failure } = outcome;
  const isNew = (line: string): boolean => !told.includes(line.trim());
  const output = tail.slice(-5).filter((line) => isNew(line) && !reason.includes(line.trim()));
  const news = [
    ...(reason.split('\n').some(isNew) ? messageLines(reason) : []),
    ...failureLines(failure),
    ...quoted('last output', output),
  ];
  if (news.length === 0 && told.includes(path)) return [];
  return indent([[span('bad', `${status} `), strong(stream), ` ${name}`], ...indent(news)]);
}

export function explainTask({ reason, failure }: Outcome): Line[] {
  return [...(reason ? messageLines(reason) : []), ...failureLines(failure)];
}

/** Why a test did not pass: its message, where, which of its tasks failed, what it logged last, and the machines' side. */
export function explainFailure(test: TestRecord, outcome: Outcome, { withOutput = true } = {}): Line[] {
  const failed = test.failedTasks.slice(0, SHOWN_TASKS);
  const { started, failed: failedCount } = test.taskCounts;
  const tasks = failed.flatMap((task) => taskLines(task, outcome.reason ?? ''));
  if (tasks.length > 0) {
    tasks.unshift([`${failedCount} of ${plural(started, 'task')} failed:`]);
    if (failedCount > failed.length) tasks.push([faint(`  … and ${failedCount - failed.length} more`)]);
  }
  const parts = [
    outcome.reason ? messageLines(outcome.reason) : [],
    failureLines(outcome.failure),
    tasks,
    withOutput ? quoted('last output', test.tail) : [],
    test.findings.length > 0 ? [[faint('also seen:')], ...test.findings.map((text) => ['  ', span('warn', text)])] : [],
    // The console of a machine that died has been shown.
    test.machineTails
      .filter(({ lines }) => !outcome.failure?.console?.includes(lines.at(-1) ?? ''))
      .flatMap(({ machine, lines }) => quoted(`last lines of ${machine}`, lines)),
  ];
  return parts.filter((part) => part.length > 0).flatMap((part, index) => (index > 0 ? [[], ...part] : part));
}
