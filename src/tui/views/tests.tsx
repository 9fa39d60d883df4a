import type { ReactNode } from 'react';
import type { TestStatus } from '../../model/events.ts';
import type { TaskRecord, TestRecord } from '../../report/record/test-record.ts';
import { faint, type Line, STATUS_STYLE, span } from '../../report/text/styled.ts';
import { isFailure } from '../../util/status.ts';
import { firstLine, formatDuration, plural } from '../../util/words.ts';
import { alignRight, spread, windowStart } from '../state/fit.ts';
import type { Row } from '../state/test-tree.ts';
import { cursor, inner, Panel, rangeNote, spinner, type ViewProps } from './panel.tsx';

interface Cells {
  left: Line;
  right: Line;
}

export function Tests({ state, now, ...size }: ViewProps): ReactNode {
  const { rows, rowIndex } = state;
  const room = inner(size);
  const start = windowStart(rowIndex, rows.length, room.height);
  const hasFocus = state.focus === 'tests';
  const lines = rows.slice(start, start + room.height).map((row, index) => {
    const isSelected = start + index === rowIndex;
    const { left, right } = cells(row, isSelected && hasFocus, now);
    return spread([cursor(isSelected, hasFocus), '  '.repeat(row.depth), ...left], right, room.width);
  });
  if (rows.length === 0) lines.push([faint('No test has failed. f shows all.')]);
  const title = state.tree.failuresOnly ? 'Tests: failures only' : 'Tests';
  return <Panel title={title} note={rangeNote(start, room.height, rows.length)} {...{ hasFocus, lines, ...size }} />;
}

function cells(row: Row, isSelected: boolean, now: number): Cells {
  const name = (text: string): Line => [' ', isSelected ? span('marked', text) : text];
  switch (row.kind) {
    case 'group':
      return { left: [faint(row.folded ? '▸' : '▾'), ...name(row.label)], right: tally(row.tests) };
    case 'test':
      return testCells(row.test, name(row.label), now);
    case 'task':
      return taskCells(row.task, row.test, [...name(row.task.stream), faint(` ${firstLine(row.task.name)}`)], now);
    case 'barrier': {
      const streams = row.arrived.map((party) => row.test.tasks.get(party)?.stream ?? party);
      return {
        left: [span('warn', '■'), ...name(`barrier ${row.name}`), faint(` ${streams.join(', ')}`)],
        right: [span('warn', `${row.arrived.length}/${row.count} waiting`)],
      };
    }
    case 'more':
      return { left: [faint(`… ${plural(row.count, 'more task')}`)], right: [] };
  }
}

const duration = (ms: number): Line => alignRight([faint(formatDuration(ms))], 7);

function ended(status: TestStatus, name: Line, durationMs: number, word: string = status): Cells {
  const { mark, tone } = STATUS_STYLE[status];
  const verdict = word === 'PASS' ? '' : span(status === 'PASS' ? 'warn' : tone, word);
  return { left: [span(tone, mark), ...name], right: [verdict, ...duration(durationMs)] };
}

function testCells(test: TestRecord, name: Line, now: number): Cells {
  const { end, startedAt, attempt } = test;
  if (end) return ended(end.outcome.status, name, end.durationMs, end.flaky ? 'flaky' : undefined);
  if (!test.active) return { left: [faint('○'), ...name], right: [] };
  const again = attempt > 1 ? span('warn', `attempt ${attempt} `) : '';
  const right = startedAt === undefined ? [faint(test.stage)] : duration(now - startedAt);
  return { left: [spinner(now), ...name], right: [again, ...right] };
}

function taskCells(task: TaskRecord, test: TestRecord, name: Line, now: number): Cells {
  const { outcome, durationMs = 0 } = task;
  if (!outcome && test.end) return { left: [faint('○'), ...name], right: [] };
  if (!outcome) return { left: [spinner(now), ...name], right: duration(now - task.startedAt) };
  const wasExpected = isFailure(outcome.status) && !task.failed;
  return wasExpected
    ? ended('WARN', name, durationMs, `${outcome.status} (expected)`)
    : ended(outcome.status, name, durationMs);
}

function tally(tests: readonly TestRecord[]): Line {
  let done = 0;
  let failed = 0;
  for (const { status } of tests) {
    if (status) done++;
    if (isFailure(status)) failed++;
  }
  return [failed > 0 ? span('bad', `${failed} ✗`) : '', ...alignRight([faint(` ${done}/${tests.length}`)], 7)];
}
