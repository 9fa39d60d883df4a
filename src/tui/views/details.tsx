import type { ReactNode } from 'react';
import type { Outcome } from '../../model/events.ts';
import { explainFailure, explainTask } from '../../report/text/describe.ts';
import { faint, type Line, STATUS_STYLE, span } from '../../report/text/styled.ts';
import { noticeLines } from '../../report/text/summary.ts';
import { isFailure } from '../../util/status.ts';
import type { Feed } from '../state/feeds.ts';
import { wrap } from '../state/fit.ts';
import { inner, Panel, type Size, type ViewProps } from './panel.tsx';

const ROOM_FOR_CONTEXT = 10;

/** Why the selected test failed, else the end of its log, else what the job is doing. */
export function Details({ state, width, height }: ViewProps): ReactNode {
  const { row, test, job } = state;
  const room = inner({ width, height });
  const panel = (title: string, lines: Line[], note?: Line): ReactNode => (
    <Panel {...{ title, lines, note, width, height }} />
  );
  const { errors } = job;
  if (state.lateError) return panel('Error', head(noticeLines(state.lateError), room, 'a'));
  const task = row?.kind === 'task' ? row.task : undefined;
  if (!test || test.startedAt === undefined) {
    if (job.end && errors.length > 0) return panel('Error', head(errors.flatMap(noticeLines), room, 'a'));
    if (!test?.end) return panel('Activity', tail(state.activity, room));
  }
  const title = task ? `${test.name} › ${task.stream}` : test.name;
  const outcome = task ? task.outcome : test.end?.outcome;
  const note = outcome ? [span(STATUS_STYLE[outcome.status].tone, outcome.status)] : [];
  if (outcome && (isFailure(outcome.status) || outcome.reason)) {
    const shown = room.height < ROOM_FOR_CONTEXT ? withoutContext(outcome) : outcome;
    const lines = task ? [...explainTask(shown), ...task.tail.map((line) => [line])] : explainFailure(test, shown);
    return panel(title, head(lines, room, 'enter'), note);
  }
  const file = state.logFile(test, task?.path);
  return panel(title, file ? tail(state.preview(file), room) : [], note);
}

/** With the failed line alone, which the lines before it would push out of a low panel. */
function withoutContext(outcome: Outcome): Outcome {
  const { failure } = outcome;
  if (!failure?.source) return outcome;
  const { line, firstLine, lines } = failure.source;
  const source = { ...failure.source, firstLine: line, lines: lines.slice(line - firstLine, line - firstLine + 1) };
  return { ...outcome, failure: { ...failure, source } };
}

function head(lines: Line[], { width, height }: Size, moreKey: string): Line[] {
  const isTight = lines.length > height;
  const kept = lines.filter((line) => !isTight || line.length > 0).slice(0, height + 1);
  const rows = kept.flatMap((line) => wrap(line, width, 4));
  return rows.length > height ? [...rows.slice(0, height - 1), [faint(`… ${moreKey} shows the rest`)]] : rows;
}

function tail(feed: Feed, { height }: Size): Line[] {
  const start = Math.max(feed.first, feed.end - height);
  return Array.from({ length: feed.end - start }, (_, index) => feed.at(start + index));
}
