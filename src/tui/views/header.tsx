import type { ReactNode } from 'react';
import type { Phase } from '../../model/events.ts';
import type { JobRecord, WorkRecord } from '../../report/record/job-record.ts';
import { describeCounts } from '../../report/text/describe.ts';
import { faint, type Line, span, strong } from '../../report/text/styled.ts';
import { describeTrouble } from '../../report/text/summary.ts';
import { firstLine, formatDuration, plural } from '../../util/words.ts';
import { spread, widthOf } from '../state/fit.ts';
import { Lines, spinner, type ViewProps } from './panel.tsx';

const PHASES: readonly Phase[] = ['images', 'states', 'machines', 'ping_all', 'tests'];
/** Below this, an estimate is mostly noise. */
const ESTIMATE_AFTER_MS = 2000;

export function Header({ state, now, width, height }: ViewProps): ReactNode {
  const { job } = state;
  const name = [' ', span('marked', ' labrig '), ' ', strong(job.start?.lab ?? ''), '  '];
  const elapsed = job.start && !state.isMonitor ? clock(job.elapsedAt(now)) : '';
  const all = state.isMonitor ? [faint('detached lab')] : phases(job, now);
  const fits = widthOf([...name, ...all]) + elapsed.length + 2 <= width;
  const title = spread([...name, ...(fits ? all : [job.end ? '' : (job.phase ?? '')])], [faint(`${elapsed} `)], width);
  return <Lines lines={[title, [' ', ...progress({ state, now, width, height })]]} width={width} height={height} />;
}

function clock(ms: number): string {
  return ms < 59_950 ? `${Math.max(0, Math.floor(ms / 1000))}s` : formatDuration(ms);
}

function phases(job: JobRecord, now: number): Line {
  const reached = Math.max(...job.phases.map(({ phase }) => PHASES.indexOf(phase)));
  const hasFailed = job.end !== undefined && job.end.exitStatus !== 0;
  return PHASES.flatMap((phase, index): Line => {
    if (index > reached) return [faint(`○ ${phase}  `)];
    if (!job.end && phase === job.phase) return [spinner(now), strong(` ${phase}  `)];
    return [index === reached && hasFailed ? span('bad', '✗') : span('good', '✓'), ` ${phase}  `];
  });
}

function bar(fraction: number, width: number, tone: 'good' | 'bad' | 'busy'): Line {
  const length = Math.min(30, Math.floor(width / 5));
  const filled = Math.round(Math.max(0, Math.min(1, fraction)) * length);
  return [span(tone, '━'.repeat(filled)), faint('─'.repeat(length - filled)), ' '];
}

function timeLeft(spentMs: number, fraction: number): string {
  if (spentMs < ESTIMATE_AFTER_MS || fraction < 0.02 || fraction >= 1) return '';
  return `about ${clock((spentMs * (1 - fraction)) / fraction + 1000)} left `;
}

function progress({ state, now, width }: ViewProps): Line {
  const { job } = state;
  if (state.isStopping || (job.phase === 'clean-up' && !job.end)) {
    return [spinner(now), span('warn', state.isMonitor ? ' Leaving…' : ' Cleaning up: removing the machines…')];
  }
  const error = job.errors.at(-1);
  if (state.isMonitor) return error ? [span('bad', firstLine(error.text))] : [faint('It stays up when you quit.')];
  if (state.lateError) return [span('bad', `✗ ${firstLine(state.lateError.text)}`)];
  const trouble = job.end && describeTrouble(job);
  if (trouble) return [span('bad', `✗ ${trouble}`), error ? `: ${firstLine(error.text)}` : ''];
  const work = [...job.work.values()].filter(({ end }) => !end);
  const isTesting = job.phases.some(({ phase }) => phase === 'tests') || job.end;
  if (work[0] && !isTesting) return workProgress(work[0], work.length - 1, now, width - 1);
  if (job.tests.size === 0) return job.end ? [span('good', '✓ done')] : [spinner(now), ' Starting…'];
  return testProgress(job, work[0], now, width - 1);
}

function workProgress({ start, progress }: WorkRecord, others: number, now: number, width: number): Line {
  const fraction = progress?.fraction;
  const lead = fraction === undefined ? [spinner(now), ' '] : bar(fraction, width, 'busy');
  const left = timeLeft(now - start.time, fraction ?? 0) || `${clock(now - start.time)} `;
  const detail = faint(`  ${firstLine(progress?.text ?? start.reason ?? '')}`);
  return spread([...lead, start.title, others > 0 ? ` (+${others} more)` : '', detail], [faint(left)], width);
}

function testProgress(job: JobRecord, work: WorkRecord | undefined, now: number, width: number): Line {
  const counts = job.count('ended');
  const ended = Object.values(counts).reduce((sum, count) => sum + count);
  const fraction = ended / job.tests.size;
  const tone = counts.FAIL + counts.ERROR + counts.INTERRUPTED > 0 ? 'bad' : 'good';
  const began = job.phases.find(({ phase }) => phase === 'tests')?.time ?? now;
  const tally = ended > 0 ? describeCounts(counts) : [faint(plural(job.tests.size, 'test'))];
  const doing = work ? [faint(`  ${work.start.title}`)] : [];
  const notice = job.notices.at(-1);
  const status = job.end && notice?.level === 'info' && notice.time >= job.end.time ? firstLine(notice.text) : 'done';
  const left = job.end ? `${status} ` : job.roundEnds.length > 0 ? '' : timeLeft(now - began, fraction);
  return spread(
    [...bar(fraction, width, tone), `${ended}/${job.tests.size}  `, ...tally, ...doing],
    [faint(left)],
    width,
  );
}
