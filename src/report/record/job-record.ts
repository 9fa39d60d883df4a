import type { LabEvent, MachineStatus, Outcome, Phase, StateNode, TestStatus } from '../../model/events.ts';
import type { PingReport } from '../../model/layout.ts';
import { isFailure } from '../../util/status.ts';
import { withVariant } from '../../util/words.ts';
import { type EventOf, TestRecord } from './test-record.ts';

export interface WorkRecord {
  start: EventOf<'work-start'>;
  progress?: EventOf<'work-progress'>;
  end?: EventOf<'work-end'>;
}

/** One running copy of the lab. */
export interface CopyRecord {
  id: string;
  machines: Map<string, MachineStatus>;
  addresses: Record<string, string[]>;
  ping?: PingReport;
  faults: string[];
  ports: EventOf<'port'>[];
}

export type StatusCounts = Record<TestStatus, number>;

const KEPT_NOTICES = 200;

/** A job's events, folded into what every reporter shows. Pure. */
export class JobRecord {
  start: EventOf<'job-start'> | undefined;
  /** Absent while tests run, reruns included, and for a job that was killed. */
  end: EventOf<'job-end'> | undefined;
  /** When each round of tests ended: there are several with reruns. */
  readonly roundEnds: number[] = [];
  lastEventAt = 0;
  readonly phases: { phase: Phase; time: number }[] = [];
  /** In list order. */
  readonly tests = new Map<string, TestRecord>();
  readonly states = new Map<string, StateNode>();
  readonly work = new Map<string, WorkRecord>();
  /** Those that have machines, and the one heard of last. */
  readonly copies = new Map<string, CopyRecord>();
  latestCopy: CopyRecord | undefined;
  /** The latest status of each machine while it ran, in whichever copy. */
  readonly machines = new Map<string, MachineStatus>();
  ping: PingReport | undefined;
  readonly notices: EventOf<'notice'>[] = [];
  #pausedMs = 0;
  #resumedAt = 0;

  get phase(): Phase | undefined {
    return this.phases.at(-1)?.phase;
  }

  get elapsedMs(): number {
    return this.elapsedAt(this.lastEventAt);
  }

  /** Without the pauses before reruns. */
  elapsedAt(now: number): number {
    return this.start ? (this.end?.time ?? now) - this.start.time - this.#pausedMs : 0;
  }

  get failures(): TestRecord[] {
    return [...this.tests.values()].filter((test) => isFailure(this.outcomeOf(test).status));
  }

  /** The job's own errors, since its tests were last started. */
  get errors(): EventOf<'notice'>[] {
    return this.notices.filter(({ level, time }) => level === 'error' && time >= this.#resumedAt);
  }

  /** Without errors that a rerun has left behind, and the remarks made between rounds. */
  get lastingNotices(): EventOf<'notice'>[] {
    const { errors } = this;
    const firstEnd = this.roundEnds[0] ?? Number.POSITIVE_INFINITY;
    return this.notices.filter(
      (notice) =>
        notice.level === 'warning' || (notice.level === 'info' ? notice.time < firstEnd : errors.includes(notice)),
    );
  }

  /** The outcome to report once the job is over, also for a test that never got one. */
  outcomeOf(test: TestRecord): Outcome {
    if (test.end) return test.end.outcome;
    return test.startedAt === undefined
      ? { status: 'SKIP', reason: 'not run: the job ended before it' }
      : { status: 'INTERRUPTED', reason: 'the job ended while it ran' };
  }

  durationOf(test: TestRecord): number {
    return test.end?.durationMs ?? this.lastEventAt - (test.startedAt ?? this.lastEventAt);
  }

  /** Where a saved state stands in this job. */
  originOf({ key, cached }: StateNode): 'cached' | 'planned' | 'building' | 'built' | 'failed' {
    const work = this.work.get(key);
    if (!work) return cached ? 'cached' : 'planned';
    return !work.end ? 'building' : work.end.error === undefined ? 'built' : 'failed';
  }

  /** `ended` leaves out the tests that have no outcome yet. */
  count(which: 'all' | 'ended'): StatusCounts {
    const counts = { FAIL: 0, ERROR: 0, INTERRUPTED: 0, WARN: 0, CANCEL: 0, SKIP: 0, PASS: 0 };
    for (const test of this.tests.values()) if (test.end || which === 'all') counts[this.outcomeOf(test).status]++;
    return counts;
  }

  apply(event: LabEvent): void {
    this.lastEventAt = event.time;
    if ('test' in event) {
      const test = this.tests.get(event.test);
      test?.apply(event);
      if (event.type === 'test-stage' && this.end && test && !test.end) {
        this.#pausedMs += event.time - this.end.time;
        this.#resumedAt = event.time;
        this.end = undefined;
      }
    } else if ('copy' in event) this.#applyToCopy(event);
    else this.#applyToJob(event);
  }

  #applyToJob(event: LabEvent): void {
    switch (event.type) {
      case 'job-start':
        this.start = event;
        break;
      case 'job-end':
        this.end = event;
        this.roundEnds.push(event.time);
        break;
      case 'tests-planned':
        for (const ref of event.tests) if (!this.tests.has(ref.id)) this.tests.set(ref.id, new TestRecord(ref));
        break;
      case 'states-planned':
        for (const state of event.states)
          this.states.set(state.key, { ...state, name: withVariant(state.name, state.variant) });
        break;
      case 'phase':
        if (event.phase !== this.phase) this.phases.push(event);
        break;
      case 'notice':
        if (this.notices.push(event) > KEPT_NOTICES) this.notices.shift();
        break;
      case 'work-start':
        this.work.set(event.work, { start: { ...event, title: withVariant(event.title, event.variant) } });
        break;
      case 'work-progress':
      case 'work-end': {
        const work = this.work.get(event.work);
        if (work && event.type === 'work-end') work.end = event;
        if (work && event.type === 'work-progress') work.progress = event;
        break;
      }
    }
  }

  #applyToCopy(event: EventOf<'machine' | 'addresses' | 'ping' | 'faults' | 'port'>): void {
    const copy = this.#copy(event.copy);
    switch (event.type) {
      case 'machine': {
        const { name, status } = event.machine;
        const isNewStart = ['starting', 'booting', 'restoring'].includes(status);
        const machine = isNewStart ? event.machine : { ...copy.machines.get(name), ...event.machine };
        copy.machines.set(name, machine);
        if (status === 'running') this.machines.set(name, machine);
        break;
      }
      case 'addresses':
        Object.assign(copy.addresses, event.addresses);
        break;
      case 'ping':
        this.ping = copy.ping = event.report;
        break;
      case 'faults':
        copy.faults = event.faults;
        break;
      case 'port':
        copy.ports = [...copy.ports.filter((old) => old.hostPort !== event.hostPort), event];
        break;
    }
  }

  #copy(id: string): CopyRecord {
    let copy = this.copies.get(id);
    if (!copy) {
      for (const old of this.copies.values()) if (isRemoved(old)) this.copies.delete(old.id);
      copy = { id, machines: new Map(), addresses: {}, faults: [], ports: [] };
      this.copies.set(id, copy);
    }
    this.latestCopy = copy;
    return copy;
  }
}

export function isRemoved(copy: CopyRecord): boolean {
  return copy.machines.size > 0 && [...copy.machines.values()].every(({ status }) => status === 'removed');
}
