import { join } from 'node:path';
import type { Failure, Outcome } from '../../model/events.ts';
import { isFailure } from '../../util/status.ts';
import { firstLine, formatDuration, plural, shorten } from '../../util/words.ts';
import type { JobRecord } from '../record/job-record.ts';
import { inTreeOrder, type TaskRecord, type TestRecord } from '../record/test-record.ts';
import { readExcerpt } from '../storage/files.ts';
import { DEBUG_LOG, logDir, safeName } from '../storage/paths.ts';
import { framesOf, rerunCommand, shortPath } from '../text/describe.ts';
import { STATUS_STYLE } from '../text/styled.ts';
import { failureReport, traceLink } from './failure-timeline.ts';
import { type Content, html, type Markup } from './markup.ts';

/** The page has to open quickly and fit in a mail. Failures have one such budget for logs, and the rest another. */
const ALL_LOGS_BYTES = 4 * 1024 * 1024;
const LOG_BYTES = 128 * 1024;
const ALL_REPORTS_CHARS = 4 * 1024 * 1024;
const REPORT_CHARS = 400 * 1024;
const SHARED_AMONG = 20;
const MESSAGE_LENGTH = 20_000;
const OPENED_FAILURES = 5;

export const testAnchor = (test: TestRecord): string => `test-${safeName(test.id)}`;

/** Failures first, then the rest in list order. */
export function* testRows(job: JobRecord, dir: string): Generator<Markup> {
  const { failures } = job;
  const others = [...job.tests.values()].filter((test) => !isFailure(job.outcomeOf(test).status));
  // The first failures get all that they need, and the last what is left.
  let room = ALL_REPORTS_CHARS;
  const report = (test: TestRecord, index: number): Markup => {
    const share = room / Math.min(failures.length - index, SHARED_AMONG);
    const markup = html`${failureReport(dir, test, Math.min(REPORT_CHARS, share))}`;
    room -= markup.text.length;
    return markup;
  };
  for (const tests of [failures, others]) {
    const logBytes = Math.min(LOG_BYTES, Math.floor(ALL_LOGS_BYTES / tests.length));
    for (const [index, test] of tests.entries()) {
      const read = (task: string | undefined, bytes: number): string =>
        readExcerpt(join(logDir(dir, test.id, task), DEBUG_LOG), Math.floor(bytes));
      const tasks = inTreeOrder([...test.tasks.values()]);
      const bytesFor = (task: TaskRecord): number => logBytes / (task.failed ? test.taskCounts.failed : tasks.length);
      const outcome = job.outcomeOf(test);
      const note = test.end?.flaky ? `flaky: passed on attempt ${test.end.attempts}` : outcome.reason;
      yield html`<details class="test" id="${testAnchor(test)}" data-status="${outcome.status}"${tests === failures && index < OPENED_FAILURES && html` open`}>
        ${summary(outcome, test.name, note, job.durationOf(test))}
        <div class="body">
        ${explanation(outcome)}
        ${tests === failures && report(test, index)}
        ${taskList(test, tasks, (task) => read(task.path, bytesFor(task) / 2))}
        ${tests === others && traceLink(test)}
        ${outcome.whiteboard && html`<h4>Whiteboard</h4><pre>${shorten(outcome.whiteboard, MESSAGE_LENGTH)}</pre>`}
        ${log(read(undefined, logBytes))}
        <h4>Rerun</h4><pre class="command">${rerunCommand(job, test)}</pre>
        </div></details>`;
    }
  }
}

function summary(outcome: Outcome, name: string, note: string | undefined, durationMs: number): Markup {
  const { mark, tone } = STATUS_STYLE[outcome.status];
  return html`<summary><span class="badge ${tone}">${mark} ${outcome.status}</span><span class="name">${name}</span>
    <span class="note">${shorten(firstLine(note ?? ''), 200)}</span><span class="time">${formatDuration(durationMs)}</span></summary>`;
}

function explanation({ status, reason, failure }: Outcome): Content {
  const frames = framesOf(failure).map((frame) => frame.trim());
  return [
    reason && html`<pre class="message ${STATUS_STYLE[status].tone}">${shorten(reason, MESSAGE_LENGTH)}</pre>`,
    failure?.source && source(failure.source),
    frames.length > (failure?.source ? 1 : 0) && html`<h4>Stack</h4><pre>${frames.join('\n')}</pre>`,
    failure?.console && html`<h4>Console</h4><pre class="log">${failure.console.slice(-MESSAGE_LENGTH)}</pre>`,
  ];
}

function source({ file, line, firstLine: first, lines }: NonNullable<Failure['source']>): Markup {
  const rows = lines.map((text, index) => {
    const isIt = first + index === line;
    return html`<span class="${isIt ? 'line failed' : 'line'}"><i>${isIt && '> '}${first + index}</i>${shorten(text, 500)}</span>`;
  });
  return html`<h4 class="file">${shortPath(file)}:${line}</h4><pre class="source">${rows}</pre>`;
}

function log(text: string): Content {
  return text !== '' && html`<h4>Log</h4><pre class="log" tabindex="0">${text}</pre>`;
}

function taskList(test: TestRecord, tasks: TaskRecord[], readLog: (task: TaskRecord) => string): Content {
  if (tasks.length === 0) return undefined;
  const parentOf = ({ path }: TaskRecord): TaskRecord | undefined =>
    test.tasks.get(path.slice(0, Math.max(0, path.lastIndexOf('/'))));
  const failed = test.failedTasks;
  const leadsToFailure = ({ path }: TaskRecord): boolean => failed.some((one) => `${one.path}/`.startsWith(`${path}/`));
  const row = (task: TaskRecord): Markup => {
    const outcome = task.outcome ?? { status: 'INTERRUPTED' };
    const note = task.outcome && isFailure(outcome.status) && !task.failed ? `${task.name} (expected)` : task.name;
    const isOpen = leadsToFailure(task) && failed.length <= OPENED_FAILURES;
    return html`<details class="task"${isOpen && html` open`}>${summary(outcome, task.stream, note, task.durationMs ?? 0)}
      <div class="body">${explanation(outcome)}${children(task)}${log(readLog(task))}</div></details>`;
  };
  const children = (parent: TaskRecord | undefined): Content => {
    const all = tasks.filter((task) => parentOf(task) === parent);
    const rest = all.filter((task) => !leadsToFailure(task)).map(row);
    const folded = html`<details class="rest"><summary>${plural(rest.length, 'task')} that did not fail</summary>${rest}</details>`;
    return [all.filter(leadsToFailure).map(row), rest.length > OPENED_FAILURES ? folded : rest];
  };
  const { started, failed: failedCount } = test.taskCounts;
  const omitted = started > tasks.length && ` (${tasks.length} shown)`;
  const counts = failedCount > 0 ? `${failedCount} of ${started} failed` : started;
  return html`<h4>Tasks: ${counts}${omitted}</h4>${children(undefined)}`;
}
