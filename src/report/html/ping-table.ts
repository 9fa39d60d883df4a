import type { PingReport, PingResult } from '../../model/layout.ts';
import { formatRtt } from '../../util/words.ts';
import { describePing, describePingProblem, indexPings } from '../text/describe.ts';
import { html, type Markup } from './markup.ts';

/** With more machines than this, a cell is a dot, and its figure shows on hover. */
const MAX_WITH_FIGURES = 16;
const MAX_MACHINES = 128;
const SHOWN_PROBLEMS = 50;

function cell(result: PingResult | undefined, isDense: boolean): Markup {
  if (!result) return html`<td></td>`;
  if (!result.ok) return html`<td class="bad" title="${describePingProblem(result)}">✗</td>`;
  const isBlocked = result.expected === 'blocked';
  const figure = isBlocked ? 'blocked' : formatRtt(result.rttMs ?? 0);
  const text = isDense ? isBlocked && '–' : figure;
  return html`<td class="${isBlocked ? 'blocked' : 'good'}" title="${result.from} → ${result.to}: ${figure}">${text}</td>`;
}

export function pingTable(report: PingReport, machines: string[]): Markup {
  const find = indexPings(report);
  const names = machines.slice(0, MAX_MACHINES);
  const isDense = names.length > MAX_WITH_FIGURES;
  const rows = names.map(
    (from) => html`<tr><th scope="row">${from}</th>${names.map((to) => cell(find(from, to), isDense))}</tr>`,
  );
  const problems = report.results.filter(({ ok }) => !ok).slice(0, SHOWN_PROBLEMS);
  const cut = machines.length > names.length && ` The first ${names.length} machines are shown.`;
  return html`<p class="facts">${describePing(report)}. Round trips in ms, from row to column.${cut}</p>
    <div class="scroll"><table class="${isDense ? 'ping dense' : 'ping'}">
    <tr><td></td>${names.map((name) => html`<th scope="col"><span>${name}</span></th>`)}</tr>${rows}</table></div>
    ${problems.length > 0 && html`<pre class="message bad">${problems.map(describePingProblem).join('\n')}</pre>`}`;
}
