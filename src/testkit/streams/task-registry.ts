import type { Outcome } from '../../model/events.ts';
import { barriersOf } from '../barriers/barriers.ts';
import type { Scope } from '../scope/scope.ts';
import { StreamDirectory } from './directory.ts';
import { StartLatch } from './start-latch.ts';
import { StreamTask, type TaskObserver, type TaskPlan } from './task.ts';

export type TaskOrder = Pick<TaskPlan, 'name' | 'timeoutMs' | 'expect' | 'perform'> & { synchronized?: boolean };

const MAX_FOLDER_PART = 48;

function folderPart(text: string): string {
  return text.replace(/[^\w.-]+/g, '_').slice(0, MAX_FOLDER_PART);
}

/** The streams of one test, nested or not, and the tasks that its steps and its module have started on them. */
export class TaskRegistry implements TaskObserver {
  readonly directory: StreamDirectory;
  readonly #scope: Scope;
  readonly #tasks: StreamTask[] = [];
  readonly #failed: StreamTask[] = [];

  constructor(scope: Scope) {
    const machines = scope.lab.machines.map(({ name }) => name);
    this.directory = new StreamDirectory(machines, scope.test.roles, scope.test.streams);
    this.#scope = scope;
    // Lets each task's last event come before the test's.
    scope.release(() => Promise.all(this.#tasks.map((task) => task.finished)));
  }

  start<Value>(streams: readonly string[], { synchronized, ...order }: TaskOrder): StreamTask<Value>[] {
    const line = synchronized ? new StartLatch(streams.length) : undefined;
    return streams.map((stream) => {
      const folder = `${this.#tasks.length + 1}-${folderPart(stream)}-${folderPart(order.name)}`;
      const plan = { ...order, stream, folder, spec: this.directory.spec(stream), lane: line?.lane() };
      const task = new StreamTask<Value>(this.#scope, plan, this);
      this.#tasks.push(task);
      return task;
    });
  }

  on(streams: readonly string[]): StreamTask[] {
    return this.#tasks.filter((task) => streams.includes(task.stream));
  }

  /** In the order in which they failed, so that a cause comes before what it broke. */
  failed(among: readonly StreamTask[]): StreamTask[] {
    return this.#failed.filter((task) => among.includes(task));
  }

  onFailure(task: StreamTask, { status, reason = '' }: Outcome): void {
    this.#failed.push(task);
    barriersOf(this.#scope).hub.fail({
      task: task.path,
      message: `task ${task.path} ended as ${status} (${reason.split('\n')[0]?.replace(/:$/, '')})`,
      owner: this.#scope.task ?? '',
      witnesses: this.#tasks.filter((other) => !other.done).map((other) => other.path),
    });
  }

  onSeen(task: StreamTask): void {
    barriersOf(this.#scope).hub.acknowledge(task.path);
  }
}

const newBoard = (scope: Scope): TaskRegistry => new TaskRegistry(scope);

export function taskRegistryOf(scope: Scope): TaskRegistry {
  return scope.once(newBoard);
}
