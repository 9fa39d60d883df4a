import {
  EVENTS_VERSION,
  type EventBody,
  type LabEvent,
  type Phase,
  type Reporter,
  type TestRef,
} from '../model/events.ts';
import type { Settings } from '../settings/types.ts';
import { mask, maskData } from '../util/secrets.ts';
import type { LabPlan } from './job-plan.ts';

const PHASES: readonly Phase[] = ['images', 'states', 'machines', 'ping_all', 'tests', 'clean-up'];
const TESTS_PER_EVENT = 1000;

/** These hold labrig's own names and numbers, which a short secret must not garble. */
const NOT_MASKED = new Set(
  `type status stage phase level kind test task copy work id tests lab layout machine addresses report states
  resultsDir target labFile keptCopy`.split(/\s+/),
);

/** An event as it leaves labrig: with its time, and without secrets. */
export function stamp(body: EventBody): LabEvent {
  const time = Date.now();
  return body.type === 'log' ? { ...body, text: mask(body.text), time } : { ...maskData(body, NOT_MASKED), time };
}

export interface JobIdentity {
  id: string;
  target: string;
  resultsDir?: string;
  totalTests: number;
  onDetached?: boolean;
}

/** A job's one stream of events. It begins with `job-start`, and within a test run its phases only go forward. */
export class EventBus {
  readonly #reporters: Reporter[];
  #early: EventBody[] | undefined = [];
  #phase = -1;

  constructor(reporters: readonly Reporter[]) {
    this.#reporters = [...reporters];
  }

  readonly emit = (body: EventBody): void => {
    if (this.#early) return void this.#early.push(body);
    if (body.type === 'job-end') this.#phase = -1;
    if (body.type === 'phase') {
      if (PHASES.indexOf(body.phase) <= this.#phase) return;
      this.#phase = PHASES.indexOf(body.phase);
    }
    const event = stamp(body);
    for (const reporter of this.#reporters) reporter.onEvent(event);
  };

  /** Before `start`. */
  add(reporter: Reporter): void {
    this.#reporters.unshift(reporter);
  }

  start({ lab, layout }: LabPlan, settings: Settings, { totalTests, ...identity }: JobIdentity): void {
    const { only, no, param, repeat, shard } = settings;
    const early = this.#early ?? [];
    this.#early = undefined;
    this.emit({
      type: 'job-start',
      version: EVENTS_VERSION,
      ...identity,
      lab: lab.name,
      layout,
      shard: shard && { ...shard, totalTests },
      rerunArgs: Object.entries(param).flatMap(([key, value]) => ['-p', `${key}=${value}`]),
      selection: { labFile: lab.file, only, no, param, repeat },
    });
    early.forEach(this.emit);
  }

  planned(tests: readonly TestRef[]): void {
    for (let first = 0; first < tests.length; first += TESTS_PER_EVENT) {
      this.emit({ type: 'tests-planned', tests: tests.slice(first, first + TESTS_PER_EVENT) });
    }
  }
}
