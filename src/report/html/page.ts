import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { TestStatus } from '../../model/events.ts';
import { packagePath } from '../../util/package-root.ts';
import { formatDuration, plural } from '../../util/words.ts';
import type { JobRecord } from '../record/job-record.ts';
import { describeCounts } from '../text/describe.ts';
import { paint, paintLines, STATUS_STYLE } from '../text/styled.ts';
import { describeTrouble, noticeLines } from '../text/summary.ts';
import { type Content, html, Markup } from './markup.ts';
import { stateGraph, topology } from './pictures.ts';
import { pingTable } from './ping-table.ts';
import { testRows } from './tests.ts';
import { timeline } from './timeline.ts';

const asset = (name: string): Markup => new Markup(readFileSync(packagePath('assets', 'report', name), 'utf8'));

/** results.html, in pieces. It is complete without its script, which only filters. */
export function* htmlPage(job: JobRecord, dir: string): Generator<string> {
  const script = asset('page.js');
  const hash = createHash('sha256').update(script.text).digest('base64');
  const counts = job.count('all');
  const verdict = [describeTrouble(job), paint(describeCounts(counts), false)].filter(Boolean).join(': ') || 'no tests';
  const present = (Object.keys(counts) as TestStatus[]).filter((status) => counts[status] > 0);
  const isGood = !describeTrouble(job) && job.failures.length === 0;
  yield html`<!doctype html>
    <html lang="en"><head><meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'">
    <title>${job.start?.lab}: ${verdict}</title><style>${asset('page.css')}</style></head><body>
    <header><p class="brand">labrig</p>
    <h1>${job.start?.lab} <span class="verdict ${isGood ? 'good' : 'bad'}">${isGood ? '✓' : '✗'} ${verdict}</span></h1>
    ${facts(job)}
    <div class="shares">${present.map((status) => html`<span class="${STATUS_STYLE[status].tone}" style="flex:${counts[status]}"></span>`)}</div>
    <nav><a href="#tests">Tests</a><a href="#timeline">Timeline</a><a href="#topology">Lab</a></nav>
    </header><main>${notices(job)}
    <section id="tests"><h2>Tests</h2>
    <div class="filters" hidden><button type="button" value="" aria-pressed="true">All <b>${job.tests.size}</b></button>
    ${present.map((status) => html`<button type="button" value="${status}" aria-pressed="false">${status} <b>${counts[status]}</b></button>`)}
    <input type="search" placeholder="Search names, messages and logs" aria-label="Search tests"></div>
    <div class="list">`.text;
  for (const row of testRows(job, dir)) yield row.text;
  yield html`</div><p id="none" class="facts"${job.tests.size > 0 && html` hidden`}>No tests to show.</p></section>
    ${section('timeline', 'Timeline', timeline(job))}<div class="pictures">${pictures(job)}</div>
    </main><script>${script}</script></body></html>
  `.text;
}

function section(id: string, title: string, content: Content): Content {
  return content && html`<section id="${id}"><h2>${title}</h2>${content}</section>`;
}

function facts({ start, tests, elapsedMs }: JobRecord): Content {
  if (!start) return undefined;
  const all = [
    plural(tests.size, 'test'),
    start.shard && `shard ${start.shard.index}/${start.shard.count}`,
    plural(start.layout.machines.length, 'machine'),
    formatDuration(elapsedMs),
    `${new Date(start.time).toISOString().slice(0, 19).replace('T', ' ')} UTC`,
    `job ${start.id.slice(0, 7)}`,
  ];
  return html`<p class="facts">${all.map((fact) => fact && html`<span>${fact}</span>`)}</p>`;
}

function notices(job: JobRecord): Content {
  const shown = job.lastingNotices
    .filter(({ level }) => level !== 'info')
    .map((notice) => {
      const tone = notice.level === 'error' ? 'bad' : 'warn';
      return html`<pre class="message ${tone}">${paintLines(noticeLines(notice), false)}</pre>`;
    });
  return section('messages', 'Messages', shown.length > 0 && shown);
}

function pictures(job: JobRecord): Content {
  const layout = job.start?.layout;
  if (!layout) return undefined;
  const { ping } = job;
  const names = layout.machines.map(({ name }) => name);
  return [
    section('topology', 'Topology', topology(job, layout)),
    section('states', 'States', job.states.size > 0 && stateGraph(job)),
    section('ping', 'Last ping_all', ping && ping.results.length > 0 && pingTable(ping, names)),
  ];
}
