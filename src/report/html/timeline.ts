import { formatDuration } from '../../util/words.ts';
import type { JobRecord } from '../record/job-record.ts';
import { STATUS_STYLE } from '../text/styled.ts';
import { html, type Markup } from './markup.ts';
import { testAnchor } from './tests.ts';

interface Bar {
  from: number;
  to: number;
  label: string;
  tone: string;
  anchor?: string;
}

const TICK_STEPS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600];

/** Puts each run of bars into the first lane that is free when it starts. */
function intoLanes(runs: Bar[][]): Bar[][] {
  const lanes: Bar[][] = [];
  const startOf = (run: Bar[]): number => run[0]?.from ?? 0;
  for (const run of runs.toSorted((a, b) => startOf(a) - startOf(b))) {
    const lane = lanes.find((bars) => (bars.at(-1)?.to ?? 0) <= startOf(run));
    if (lane) lane.push(...run);
    else lanes.push([...run]);
  }
  return lanes;
}

function testBars(job: JobRecord): Bar[][] {
  return [...job.tests.values()].flatMap((test) => {
    if (test.startedAt === undefined) return [];
    const from = test.end?.startedAt ?? test.startedAt;
    const { tone, mark } = STATUS_STYLE[job.outcomeOf(test).status];
    const run = {
      from,
      to: from + job.durationOf(test),
      label: `${mark} ${test.name}`,
      tone,
      anchor: testAnchor(test),
    };
    const preparedFrom = test.preparedFrom ?? from;
    return [preparedFrom < from ? [{ from: preparedFrom, to: from, label: 'machines', tone: 'setup' }, run] : [run]];
  });
}

export function timeline(job: JobRecord): Markup {
  const origin = job.start?.time ?? 0;
  const total = Math.max(1, job.lastEventAt - origin);
  const percent = (ms: number): string => `${((100 * ms) / total).toFixed(3)}%`;
  const phases = job.phases.map(({ phase, time }, index) => {
    const ends = [job.phases[index + 1]?.time ?? job.lastEventAt, ...job.roundEnds.filter((end) => end >= time)];
    return { from: time, to: Math.min(...ends), label: phase, tone: 'phase' };
  });
  const work = [...job.work.values()].map(({ start, end }) => [
    { from: start.time, to: end?.time ?? job.lastEventAt, label: start.title, tone: end?.error ? 'bad' : 'work' },
  ]);
  const bar = ({ from, to, label, tone, anchor }: Bar): Markup =>
    html`<a class="bar ${tone}"${anchor && html` href="#${anchor}"`} style="left:${percent(from - origin)};width:${percent(to - from)}" title="${label}: ${formatDuration(to - from)}"><span>${label}</span></a>`;
  const group = (title: string, lanes: Bar[][]): Markup | false =>
    lanes.some((lane) => lane.length > 0) &&
    html`<span>${title}</span><div>${lanes.map((lane) => html`<div class="lane">${lane.map(bar)}</div>`)}</div>`;
  const step = 1000 * (TICK_STEPS_S.find((seconds) => seconds * 6000 >= total) ?? total / 5000);
  const ticks = Array.from({ length: Math.ceil((total * 0.94) / step) }, (_, index) => index * step);
  const spent = new Map<string, number>();
  for (const { label, from, to } of phases) spent.set(label, (spent.get(label) ?? 0) + to - from);
  return html`<p class="facts">${[...spent].map(([phase, ms]) => html`<span>${phase} <b>${formatDuration(ms)}</b></span>`)}</p>
    <div class="timeline">
    ${group('Phases', [phases])}${group('Set-up', intoLanes(work))}${group('Tests', intoLanes(testBars(job)))}
    <span></span><div class="axis">${ticks.map((ms) => html`<span style="left:${percent(ms)}">${ms ? formatDuration(ms) : 0}</span>`)}</div>
    </div>`;
}
