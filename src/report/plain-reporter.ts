import type { LabEvent, Outcome } from '../model/events.ts';
import { linksOf } from '../util/links.ts';
import { isFailure } from '../util/status.ts';
import { firstLine, formatDuration, headline, plural, shorten } from '../util/words.ts';
import type { JobRecord } from './record/job-record.ts';
import type { EventOf } from './record/test-record.ts';
import { describePing } from './text/describe.ts';
import { faint, type Line, type Span, STATUS_STYLE, span, strong } from './text/styled.ts';
import { noticeLines } from './text/summary.ts';

const PROGRESS_INTERVAL_MS = 10_000;
const TOLD_SKIPS = 3;
/** Of a long reason, this much of each end. */
const KEPT_OF_SKIP = 250;
const LABEL_WIDTH = 9;

const labelled = (label: string, ...rest: Span[]): Line => [faint(label.padEnd(LABEL_WIDTH)), ...rest];

/** The summary explains a failure in full. A test that did not run has only this line, so its cause must be in it. */
function inOneLine({ status, reason = '' }: Outcome): string {
  if (isFailure(status)) return shorten(firstLine(reason), 160);
  const line = headline(reason);
  return line.length > 2 * KEPT_OF_SKIP ? `${line.slice(0, KEPT_OF_SKIP)} … ${line.slice(-KEPT_OF_SKIP)}` : line;
}

/** Tells a job's story in a few lines. What every test repeats, such as a restore or a good ping_all, is told once. */
export class PlainReporter {
  readonly #job: JobRecord;
  readonly #told = new Set<string>();
  readonly #progressAt = new Map<string, number>();
  readonly #skips = new Map<string | undefined, number>();
  readonly #ended = new Set<string>();

  constructor(job: JobRecord) {
    this.#job = job;
  }

  /** `event` has already been applied to the job. */
  tell(event: LabEvent): Line[] {
    switch (event.type) {
      case 'job-start': {
        const { machines, networks } = event.layout;
        const shard = event.shard ? `, shard ${event.shard.index}/${event.shard.count}` : '';
        const links = linksOf(event.layout).length;
        const wiring = `${plural(networks.length, 'network')}${links > 0 ? ` and ${plural(links, 'link')}` : ''}`;
        const size = `${plural(machines.length, 'machine')} on ${wiring}${shard}`;
        return [labelled('lab', strong(event.lab), `: ${size}`)];
      }
      case 'notice':
        return noticeLines(event);
      case 'work-start':
      case 'work-progress':
      case 'work-end':
        return this.#work(event);
      case 'machine':
        return this.#machine(event);
      case 'port':
        return [labelled('port', `${event.machine}:${event.port} is at 127.0.0.1:${event.hostPort}`)];
      case 'ping':
        return this.#ping(event);
      case 'test-stage': {
        if (event.stage !== 'started' || event.attempt < 2) return [];
        return [labelled('again', this.#nameOf(event.test), faint(` (attempt ${event.attempt})`))];
      }
      case 'test-end': {
        const hasRun = this.#job.tests.get(event.test)?.startedAt !== undefined;
        return !hasRun && event.outcome.status === 'SKIP' ? this.#notRun(event) : [this.#testEnd(event)];
      }
      case 'faults':
        // Those that tests make are in their logs.
        return this.#job.tests.size > 0 ? [] : [labelled('faults', event.faults.join('; ') || 'none')];
      default:
        return [];
    }
  }

  /** What is taking so long, for when nothing has been told for a while. */
  stillRunning(now: number): Line[] {
    const tests = [...this.#job.tests.values()].filter((test) => test.active);
    const work = [...this.#job.work.values()].filter(({ end }) => !end);
    const since = (time = now): Span => faint(` (${formatDuration(now - time)} so far)`);
    return [
      ...work.map(({ start }) => labelled('waiting', start.title, since(start.time))),
      ...tests.map((test) => {
        const barriers = [...test.barriers].map(([name, at]) => `, ${at.arrived.length}/${at.count} at ${name}`);
        const label = test.startedAt === undefined ? 'waiting' : 'running';
        return labelled(label, test.name, since(test.startedAt ?? test.preparedFrom), ...barriers);
      }),
    ];
  }

  #isNews(...facts: unknown[]): boolean {
    const key = JSON.stringify(facts);
    const isNew = !this.#told.has(key);
    this.#told.add(key);
    return isNew;
  }

  #nameOf(test: string): string {
    return this.#job.tests.get(test)?.name ?? test;
  }

  #work(event: EventOf<'work-start' | 'work-progress' | 'work-end'>): Line[] {
    const start = this.#job.work.get(event.work)?.start;
    if (!start) return [];
    const { kind, reason } = start;
    const title = start.title.replace(new RegExp(`^${kind} `), '');
    if (event.type === 'work-end') {
      this.#progressAt.delete(event.work);
      const took = formatDuration(event.time - start.time);
      if (event.error !== undefined) return [labelled(kind, `${title}: `, span('bad', `failed after ${took}`))];
      return kind === 'machines' ? [] : [labelled(kind, `${title}: done`, faint(` (${took})`))];
    }
    const isDue = event.time - (this.#progressAt.get(event.work) ?? start.time) >= PROGRESS_INTERVAL_MS;
    if (event.type === 'work-start') {
      return kind === 'machines' ? [] : [labelled(kind, title, faint(reason ? ` (${reason})` : ''))];
    }
    if (!isDue) return [];
    this.#progressAt.set(event.work, event.time);
    const percent = event.fraction === undefined ? '' : `${Math.round(event.fraction * 100)}% `;
    const soFar = formatDuration(event.time - start.time);
    return [labelled(kind, faint(`${title}: ${percent}${shorten(firstLine(event.text), 70)} (${soFar} so far)`))];
  }

  #machine({ machine }: EventOf<'machine'>): Line[] {
    const { name, kind, status, state, startMs } = machine;
    if (status === 'dead') return [labelled('machine', span('bad', `${name} died`))];
    if (status !== 'running' || startMs === undefined || !this.#isNews(name, kind, state)) return [];
    const how = state ? `restored to ${state}` : kind === 'vm' ? 'booted' : 'started';
    return [labelled('machine', `${name} (${kind}) ${how}`, faint(` (${formatDuration(startMs)})`))];
  }

  #ping({ report, copy }: EventOf<'ping'>): Line[] {
    // A test may ping across a fault on purpose. Where it did not, its own failure says so.
    const isInTest = [...this.#job.tests.values()].some(
      (test) => test.copy === copy && test.active && test.stage === 'started',
    );
    if (report.results.length === 0 || isInTest) return [];
    if (report.ok) return this.#isNews('ping') ? [labelled('ping_all', describePing(report))] : [];
    // The error that follows names the pairs.
    return [labelled('ping_all', span('bad', describePing(report)))];
  }

  /** One cause, such as Ctrl-C, can keep thousands of tests from running. */
  #notRun(event: EventOf<'test-end'>): Line[] {
    const line = this.#testEnd(event);
    const { reason } = event.outcome;
    const count = (this.#skips.get(reason) ?? 0) + 1;
    this.#skips.set(reason, count);
    if (count <= TOLD_SKIPS) return [line];
    return count === TOLD_SKIPS + 1 ? [labelled('', faint('… and others, for the same reason'))] : [];
  }

  #testEnd({ test, outcome, durationMs, flaky, attempts }: EventOf<'test-end'>): Line {
    const total = String(this.#job.tests.size);
    const place = `${String(this.#ended.add(test).size).padStart(total.length)}/${total} `;
    const took = ` (${formatDuration(durationMs)}${flaky ? `, flaky: attempt ${attempts}` : ''})`;
    const reason = outcome.reason ? `: ${inOneLine(outcome)}` : '';
    const status = span(STATUS_STYLE[outcome.status].tone, `${outcome.status} `.padEnd(LABEL_WIDTH));
    return [status, faint(place), this.#nameOf(test), faint(took), reason];
  }
}
