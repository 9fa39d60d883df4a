import { messageOf, SetupError } from '../util/errors.ts';
import { isFailure } from '../util/status.ts';
import type { JobBundle } from './job-bundle.ts';
import type { FromWorker, JobConfig } from './protocol.ts';
import type { ConnectionListener, WorkerConnection } from './relay.ts';
import { type Hello, type Reporting, type Shard, ShardRun } from './shard-run.ts';

/** A test that takes its node down would otherwise take them all. */
const MAX_LOSSES = 3;
const BYTES_BETWEEN_SYNCS = 2 * 1024 * 1024;

interface Member {
  run: ShardRun;
  /** Whether it has its files and its tests. */
  isBriefed: boolean;
  onSynced?: () => void;
}

/** Gives each worker that reports a shard which nobody holds. Where and when workers run is Swarm's business. */
export class ShardDispatcher implements ConnectionListener {
  /** Why no more tests are started, once that is so. */
  stopReason: string | undefined;
  failure: unknown;
  /** Called when a worker has left, or the dispatcher has failed. */
  onChange = (): void => {};
  /** Tasks that hold a shard, or are only waiting to be removed. */
  readonly busyTasks = new Set<string>();
  readonly #shards: Shard[];
  readonly #members = new Map<WorkerConnection, Member>();
  readonly #job: Reporting;
  readonly #jobConfig: JobConfig;
  readonly #bundle: JobBundle;

  constructor(shards: readonly string[][], job: Reporting, jobConfig: JobConfig, bundle: JobBundle) {
    this.#shards = shards.map((ids) => ({ open: new Set(ids), losses: 0 }));
    this.#job = job;
    this.#jobConfig = jobConfig;
    this.#bundle = bundle;
  }

  /** The shards that wait for a worker. */
  get unassigned(): Shard[] {
    const held = new Set([...this.#members.values()].map(({ run }) => run.shard));
    return this.stopReason === undefined ? this.#shards.filter((one) => one.open.size > 0 && !held.has(one)) : [];
  }

  get isFinished(): boolean {
    return this.#members.size === 0 && this.unassigned.length === 0;
  }

  hear(link: WorkerConnection, message: FromWorker | undefined): void {
    const member = this.#members.get(link);
    try {
      if (message?.type === 'hello') this.#admit(link, message);
      else if (member && message) this.#take(link, member, message);
      else if (member) this.#lose(link, member);
    } catch (error) {
      this.fail(error);
    }
  }

  fail(error: unknown): void {
    this.failure ??= error;
    this.onChange();
  }

  /** Workers interrupt their tests, report them and clean up. `except` is stopping by itself. */
  stop(reason: string, except?: WorkerConnection): void {
    this.stopReason ??= reason;
    for (const [link, { isBriefed }] of this.#members) {
      if (!isBriefed) this.#release(link);
      else if (link !== except) link.send({ type: 'stop', reason });
    }
    this.onChange();
  }

  /** A node that has lost its power closes no connection. */
  dropWorkers(isLost: (nodeId: string) => boolean): void {
    for (const [link, member] of this.#members) if (isLost(member.run.worker.nodeId)) this.#lose(link, member);
  }

  #admit(link: WorkerConnection, worker: Hello): void {
    const [shard] = this.unassigned;
    this.busyTasks.add(worker.task);
    if (!shard) return;
    const member = { run: new ShardRun(shard, worker, this.#job), isBriefed: false };
    this.#members.set(link, member);
    this.#brief(link, member).catch((cause: unknown) => {
      this.fail(new SetupError(`cannot send the lab's files to the workers: ${messageOf(cause)}`, { cause }));
    });
  }

  async #brief(link: WorkerConnection, member: Member): Promise<void> {
    let bytes = 0;
    for await (const part of this.#bundle.files()) {
      if (!this.#members.has(link)) return;
      link.send({ type: 'file', part });
      bytes += part.path.length + (part.kind === 'data' ? part.base64.length : 0);
      if (bytes < BYTES_BETWEEN_SYNCS) continue;
      bytes = 0;
      link.send({ type: 'sync' });
      await new Promise<void>((resolve) => {
        member.onSynced = resolve;
      });
    }
    if (!this.#members.has(link)) return;
    member.isBriefed = true;
    link.send({ type: 'run', jobConfig: this.#jobConfig, tests: [...member.run.shard.open] });
  }

  #take(link: WorkerConnection, { run, onSynced }: Member, message: FromWorker): void {
    if (message.type === 'synced') onSynced?.();
    if (message.type === 'file') run.file(message.test, message.part);
    if (message.type === 'done') {
      if (this.stopReason === undefined) run.finish(message.exitStatus);
      this.#release(link);
    }
    if (message.type !== 'event') return;
    const { event } = message;
    run.event(event);
    const failsFast = this.#jobConfig.settings.failFast && event.type === 'test-end' && isFailure(event.outcome.status);
    if (failsFast && this.stopReason === undefined) {
      this.stop(`${event.test.replace(/^\d+-/, '')} did not pass, and --fail-fast is on`, link);
    }
  }

  #lose(link: WorkerConnection, { run }: Member): void {
    const { shard, worker } = run;
    const { emit, tracker } = this.#job;
    link.close();
    this.busyTasks.delete(worker.task);
    run.abandon();
    const left = shard.open.size === 1 ? '1 test' : `${shard.open.size} tests`;
    if (this.stopReason !== undefined || shard.open.size === 0) {
      emit({ type: 'notice', level: 'warning', text: `lost the worker on ${worker.node}` });
    } else if (++shard.losses < MAX_LOSSES) {
      emit({ type: 'notice', level: 'warning', text: `lost the worker on ${worker.node}; another takes its ${left}` });
    } else {
      const text = `a shard has lost ${MAX_LOSSES} workers, the last on ${worker.node}`;
      emit({ type: 'notice', level: 'error', text: `${text}; giving up its ${left}` });
      for (const test of shard.open) tracker.discard(test, `not run: ${text}`, true);
      shard.open.clear();
    }
    this.#release(link);
  }

  #release(link: WorkerConnection): void {
    this.#members.get(link)?.onSynced?.();
    this.#members.delete(link);
    this.onChange();
  }
}
