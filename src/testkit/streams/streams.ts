import { parseStream } from '../../spec/stream.ts';
import { barrierFor } from '../barriers/barriers.ts';
import type { Scope } from '../scope/scope.ts';
import type {
  Barrier,
  NestedTest,
  Stream,
  StreamDeclaration,
  Streams,
  StreamWaitOptions,
  Task,
  TaskResult,
  Work,
  WorkOptions,
} from '../types/streams.ts';
import { Verdict } from '../verdicts/verdict.ts';
import type { Selector } from './directory.ts';
import type { StreamTask } from './task.ts';
import { TaskGroup } from './task-group.ts';
import { type TaskRegistry, taskRegistryOf } from './task-registry.ts';
import { orderFor, textParams } from './work.ts';

function listFailures(failed: readonly StreamTask[], total: number): Verdict {
  const heading = `${failed.length} of ${total} ${total === 1 ? 'task' : 'tasks'} failed:`;
  const lines = failed.map(({ path, status, outcome }) => `${path}: ${status}: ${outcome?.reason ?? ''}`);
  const list = lines.map((line) => line.replaceAll('\n', '\n    ')).join('\n  ');
  const status = failed.some((task) => task.status === 'FAIL') ? 'FAIL' : 'ERROR';
  return new Verdict(status, `${heading}${failed.length === 1 ? ' ' : '\n  '}${list}`);
}

class Selection implements Stream {
  readonly #registry: TaskRegistry;
  readonly #names: () => readonly string[];

  constructor(registry: TaskRegistry, names: () => readonly string[]) {
    this.#registry = registry;
    this.#names = names;
  }

  get name(): string {
    return this.names.join(', ');
  }

  get names(): readonly string[] {
    return [...this.#names()];
  }

  get size(): number {
    return this.names.length;
  }

  get success(): boolean {
    return this.#registry.on(this.names).every((task) => task.result?.success !== false);
  }

  *[Symbol.iterator](): Iterator<Stream> {
    for (const name of this.names) yield new Selection(this.#registry, () => [name]);
  }

  async run<Value>(work: Work<Value>, options?: WorkOptions): Promise<TaskResult<Value>> {
    return this.start(work, options).wait();
  }

  start<Value>(work: Work<Value>, options?: WorkOptions): Task<Value> {
    const order = orderFor(work, options);
    const parts = this.#registry.start<Value>(this.names, order);
    return parts.length === 1 && parts[0] ? parts[0] : new TaskGroup(order.name, this.name, parts);
  }

  async wait({ ignoreErrors = false }: StreamWaitOptions = {}): Promise<TaskResult[]> {
    let tasks = this.#registry.on(this.names);
    while (tasks.some((task) => !task.done)) {
      await Promise.all(tasks.map((task) => task.finished));
      tasks = this.#registry.on(this.names);
    }
    const results = await Promise.all(tasks.map((task) => task.wait()));
    const failed = this.#registry.failed(tasks);
    if (failed.length > 0 && !ignoreErrors) throw listFailures(failed, tasks.length);
    return results;
  }
}

class AllStreams extends Selection implements Streams {
  readonly #scope: Scope;
  readonly #registry: TaskRegistry;

  constructor(scope: Scope) {
    const registry = taskRegistryOf(scope);
    super(registry, () => registry.directory.names);
    this.#scope = scope;
    this.#registry = registry;
  }

  get(nameOrIndex: string | number): Stream {
    return this.#of(this.#registry.directory.get(nameOrIndex));
  }

  select(which: Selector | readonly Selector[], end?: number): Stream {
    const { directory } = this.#registry;
    return this.#of(typeof which === 'number' ? directory.range(which, end) : directory.select([which].flat()));
  }

  add(name: string, declaration: StreamDeclaration): Stream {
    this.#registry.directory.add(name, parseStream(declaration, this.#scope.labDir));
    return this.#of([name]);
  }

  resolve(name: string, params?: WorkOptions['params']): NestedTest & Promise<NestedTest> {
    const test: NestedTest = { kind: 'test', name, params: textParams(params) };
    const found = this.#scope.resolveTest(name, test.params).then(() => test);
    // Whoever runs it without awaiting it gets the error as the task's.
    found.catch(() => {});
    return Object.assign(found, test);
  }

  #of(names: readonly string[]): Stream {
    return new Selection(this.#registry, () => names);
  }
}

/** `t.streams` and `t.barrier`. */
export function createStreams(scope: Scope): { streams: Streams; barrier: Barrier } {
  const barrier = barrierFor(scope);
  scope.remoteGlobals.barrier = barrier;
  return { streams: new AllStreams(scope), barrier };
}
