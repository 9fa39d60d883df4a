import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { EventBody, MachineStatus } from '../model/events.ts';
import type { TestRunWork } from '../runner/job.ts';
import { EXIT_SETUP } from '../util/errors.ts';
import { type FilePart, writeResultPart } from './file-parts.ts';
import type { FromWorker } from './protocol.ts';

export type Hello = Extract<FromWorker, { type: 'hello' }>;
export type Reporting = Pick<TestRunWork, 'tracker' | 'emit'> & { results: Pick<TestRunWork['results'], 'testDir'> };

export interface Shard {
  /** The ids of its tests that have no result yet, in list order. */
  open: Set<string>;
  /** How many workers it has lost. */
  losses: number;
}

/** One worker's time with a shard: turns what it reports into the events and files of the job. */
export class ShardRun {
  readonly shard: Shard;
  readonly worker: Hello;
  readonly #job: Reporting;
  readonly #clockOffsetMs: number;
  readonly #begun = new Set<string>();
  readonly #notSetUp = new Set<string>();
  readonly #work = new Set<string>();
  readonly #machines = new Map<string, { copy: string; machine: MachineStatus }>();
  #lastEnded: string | undefined;
  #lastError = 'its worker did not find it in the lab';

  constructor(shard: Shard, worker: Hello, job: Reporting) {
    this.shard = shard;
    this.worker = worker;
    this.#job = job;
    this.#clockOffsetMs = Date.now() - worker.time;
  }

  file(test: string, part: FilePart): void {
    if (this.shard.open.has(test)) writeResultPart(this.#job.results.testDir(test), part);
  }

  event(event: EventBody): void {
    const { emit, tracker } = this.#job;
    const { node, task } = this.worker;
    if ('test' in event && !this.shard.open.has(event.test)) return;
    if ('work' in event) {
      // Several nodes pull the same image.
      const work = `${event.work}@${task}`;
      this.#work[event.type === 'work-end' ? 'delete' : 'add'](work);
      emit(event.type === 'work-start' ? { ...event, work, title: `${event.title} on ${node}` } : { ...event, work });
    } else if (event.type === 'test-stage') {
      this.#stage(event);
    } else if (event.type === 'test-end') {
      const { type, test, ...end } = event;
      this.shard.open.delete(test);
      this.#begun.delete(test);
      this.#lastEnded = test;
      tracker.end(test, { ...end, startedAt: end.startedAt + this.#clockOffsetMs }, this.#notSetUp.has(test));
    } else if (event.type === 'notice') {
      if (event.level === 'error') this.#lastError = event.text.split('\n')[0] ?? '';
      emit({ ...event, text: `${node}: ${event.text}` });
    } else if (event.type === 'machine') {
      const key = `${event.copy} ${event.machine.name}`;
      if (event.machine.status === 'removed') this.#machines.delete(key);
      else this.#machines.set(key, event);
      emit(event);
    } else if (event.type !== 'phase' || event.phase !== 'clean-up') {
      emit(event);
    }
  }

  /** The worker has said all that it will. */
  finish(exitStatus: number): void {
    const { tracker } = this.#job;
    if (exitStatus === EXIT_SETUP && this.#lastEnded !== undefined) tracker.failSetUp(this.#lastEnded);
    for (const test of this.shard.open) tracker.discard(test, `not run: ${this.#lastError}`, true);
    this.shard.open.clear();
  }

  /** The tests that were under way become a new attempt, for the next worker. */
  abandon(): void {
    const { emit, tracker, results } = this.#job;
    const reason = `the worker on ${this.worker.node} was lost`;
    for (const work of this.#work) emit({ type: 'work-end', work, error: reason });
    for (const { copy, machine } of this.#machines.values()) {
      emit({ type: 'machine', copy, machine: { ...machine, status: 'removed' } });
    }
    for (const test of this.#begun) {
      rmSync(join(results.testDir(test), 'data'), { recursive: true, force: true });
      emit({ type: 'log', test, source: 'log', text: reason });
      tracker.request(test);
    }
  }

  #stage({ test, stage, attempt, copy }: Extract<EventBody, { type: 'test-stage' }>): void {
    const { emit, tracker } = this.#job;
    if (stage === 'requested') {
      // The job has requested the first attempt itself.
      if (attempt > 1) tracker.request(test);
      return;
    }
    this.#notSetUp[stage === 'failed-to-start' ? 'add' : 'delete'](test);
    if (stage === 'preparing') this.#begun.add(test);
    tracker.stage(test, stage, copy);
    if (stage === 'started') emit({ type: 'log', test, source: 'log', text: `running on ${this.worker.node}` });
  }
}
