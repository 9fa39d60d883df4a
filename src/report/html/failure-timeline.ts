import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../../util/errors.ts';
import { groupBy } from '../../util/group-by.ts';
import { formatDuration, plural, shorten } from '../../util/words.ts';
import type { TestRecord } from '../record/test-record.ts';
import { groupOf, keepLatest, type StoredTimeline, type TimelineEntry } from '../record/test-timeline.ts';
import { readExcerpt } from '../storage/files.ts';
import { logDir, machineFiles, TIMELINE_FILE, TRACE_FILE } from '../storage/paths.ts';
import { type Content, html, type Markup } from './markup.ts';

const TEST_LANE = '(test)';
/** The markup around an entry's text. */
const ENTRY_CHARS = 170;
/** Marks closer than this share of a lane's width would cover each other. */
const MARK_STEPS = 300;
const HUES = [215, 28, 275, 170, 330, 85, 195, 50];

function readTimeline(jobDir: string, test: TestRecord): StoredTimeline | undefined {
  try {
    return JSON.parse(readFileSync(join(logDir(jobDir, test.id), TIMELINE_FILE), 'utf8'));
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** Every kind in every lane keeps its last entries, as many as fit. */
function fit(entries: readonly TimelineEntry[], maxChars: number): TimelineEntry[] {
  const groups = [...groupBy(entries, groupOf).values()];
  let kept = [...entries];
  const isTooLarge = (): boolean => kept.reduce((sum, { text }) => sum + text.length + ENTRY_CHARS, 0) > maxChars;
  for (let count = 256; count >= 1 && isTooLarge(); count = Math.floor(count / 2)) kept = keepLatest(groups, count);
  return isTooLarge() ? [] : kept.sort((a, b) => a.atMs - b.atMs);
}

function linkTo(test: TestRecord, path: string, text = path): Markup {
  const url = `${logDir('.', test.id)}/${path}`.split('/').map(encodeURIComponent).join('/');
  return html`<a href="${url}">${text}</a>`;
}

export function traceLink(test: TestRecord): Content {
  const { trace } = test;
  const lost = trace?.lostPackets ? `; ${trace.lostPackets} more did not fit` : '';
  return trace && html`<p class="facts">${linkTo(test, TRACE_FILE)} has ${plural(trace.packets, 'packet')}${lost}.</p>`;
}

/** The machines' side of a failed test, in about `maxChars`. */
export function failureReport(jobDir: string, test: TestRecord, maxChars: number): Content {
  const stored = readTimeline(jobDir, test);
  if (!stored) return undefined;
  const { findings } = test;
  const entries = fit(stored.entries, maxChars * 0.7);
  const machineChars = (maxChars * 0.3) / stored.machines.length;
  return [
    findings.length > 0 &&
      html`<h4>Also seen</h4><ul class="findings">${findings.map((text) => html`<li>${text}</li>`)}</ul>`,
    entries.length > 0
      ? timeline(
          entries,
          stored.machines.map(({ name }) => name),
        )
      : html`<p class="facts">The page has no room for this test's timeline. Its folder has the machines' logs.</p>`,
    traceLink(test),
    stored.machines.length > 0 &&
      machineChars > 500 && [
        html`<h4>Machines at the end</h4>`,
        stored.machines.map((machine) => machineState(machine, { jobDir, test, maxChars: machineChars })),
      ],
  ];
}

function timeline(entries: readonly TimelineEntry[], machines: readonly string[]): Markup {
  const lanesOf = ({ lanes }: TimelineEntry): string[] => (lanes.length > 0 ? lanes : [TEST_LANE]);
  const lanes = [...new Set([TEST_LANE, ...machines, ...entries.flatMap(lanesOf)])];
  const colour = (lane: string): Content =>
    lane !== TEST_LANE && html` style="--hue:${HUES[(lanes.indexOf(lane) - 1) % HUES.length]}"`;
  const totalMs = Math.max(1, entries.at(-1)?.atMs ?? 0);
  const classOf = ({ kind, isBad }: TimelineEntry): string => `is-${kind}${isBad ? ' bad' : ''}`;

  const placed = entries.flatMap((entry, index) =>
    entry.atMs < 0 ? [] : lanesOf(entry).map((lane) => ({ entry, index, lane })),
  );
  const byLane = groupBy(placed, ({ lane }) => lane);
  const track = (lane: string): Markup => {
    const stepOf = ({ atMs }: TimelineEntry): number => Math.round((MARK_STEPS * atMs) / totalMs);
    const marks = new Map(byLane.get(lane)?.map((mark) => [`${stepOf(mark.entry)} ${classOf(mark.entry)}`, mark]));
    const drawn = [...marks.values()].map(({ entry, index }) => {
      const left = ((100 * stepOf(entry)) / MARK_STEPS).toFixed(1);
      return html`<i class="${classOf(entry)}" style="left:${left}%" data-row="${index}" title="${shorten(entry.text, 60)}"></i>`;
    });
    return html`<button type="button" value="${lane}" aria-pressed="false"${colour(lane)}>${lane}</button><div class="track">${drawn}</div>`;
  };
  const row = (entry: TimelineEntry): Markup => {
    const [first = '', ...others] = lanesOf(entry);
    const names = others.length > 1 ? `${first} +${others.length}` : [first, ...others].join(', ');
    return html`<li class="${classOf(entry)}" data-lanes="${lanesOf(entry).join(' ')}"><time>${(entry.atMs / 1000).toFixed(3)}</time><b${colour(first)}>${names}</b><em>${entry.kind}</em><span>${entry.text}</span></li>`;
  };
  return html`<h4>Timeline</h4><div class="story">
    <div class="tracks">${lanes.map(track)}</div>
    <p class="scale"><span>0</span><span>${formatDuration(totalMs)}</span></p>
    <input type="text" hidden placeholder="Search this timeline, or choose machines above" aria-label="Search the timeline">
    <ol class="entries" tabindex="0">${entries.map(row)}</ol></div>`;
}

function machineState(
  { name, state, files, notes, hasBlockingRules }: StoredTimeline['machines'][number],
  { jobDir, test, maxChars }: { jobDir: string; test: TestRecord; maxChars: number },
): Markup {
  const parts = Object.entries(state);
  const own = machineFiles(name);
  const share = Math.floor(maxChars / (parts.length + files.length));
  const part = ([title, text]: [string, string]): Markup =>
    html`<h4>${title}</h4><pre class="${title === 'firewall' && hasBlockingRules ? 'state warn' : 'state'}">${shorten(text, share) || 'none'}</pre>`;
  const file = (path: string): Markup => {
    const text = readExcerpt(join(logDir(jobDir, test.id), path), share, 'the file');
    return html`<h4>${linkTo(test, path, path.slice(own.fetched.length))}</h4>${text !== '' && !text.includes('\0') && html`<pre class="state">${text}</pre>`}`;
  };
  return html`<details class="machine"><summary><span class="name">${name}</span><span class="note">${[...(files.length > 0 ? [plural(files.length, 'file')] : []), ...notes].join('; ')}</span></summary>
    <div class="body">${notes.length > 0 && html`<pre>${notes.join('\n')}</pre>`}
    <p class="facts"><span>${linkTo(test, own.log, 'output.log')}</span><span>${linkTo(test, own.state, 'state.txt')}</span></p>
    ${files.map(file)}${parts.map(part)}</div></details>`;
}
