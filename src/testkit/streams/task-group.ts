import type { TestStatus } from '../../model/events.ts';
import type { Task, TaskResult } from '../types/streams.ts';
import type { StreamTask } from './task.ts';

const WORST_FIRST: TestStatus[] = ['FAIL', 'ERROR', 'INTERRUPTED', 'WARN', 'PASS', 'CANCEL', 'SKIP'];

function merge<Value>(stream: string, parts: TaskResult<Value>[]): TaskResult<Value> {
  const failed = parts.filter((part) => !part.success);
  const telling = failed.length > 0 ? failed : parts;
  const status = WORST_FIRST.find((one) => telling.some((part) => part.status === one)) ?? 'PASS';
  const reasons = telling.filter((part) => part.reason).map((part) => `${part.stream}: ${part.reason}`);
  const startedAt = Math.min(...parts.map((part) => part.startedAt));
  return {
    status,
    ...(reasons.length > 0 ? { reason: reasons.join('\n') } : {}),
    success: failed.length === 0,
    stream,
    stdout: parts.map((part) => part.stdout).join(''),
    stderr: parts.map((part) => part.stderr).join(''),
    whiteboard: parts.flatMap((part) => part.whiteboard || []).join('\n'),
    startedAt,
    durationMs: Math.max(...parts.map((part) => part.startedAt + part.durationMs)) - startedAt,
    parts,
  };
}

/** The same work on several streams. */
export class TaskGroup<Value> implements Task<Value> {
  readonly name: string;
  readonly stream: string;
  readonly parts: readonly StreamTask<Value>[];

  constructor(name: string, stream: string, parts: readonly StreamTask<Value>[]) {
    this.name = name;
    this.stream = stream;
    this.parts = parts;
  }

  get status(): TestStatus | 'RUNNING' {
    const results = this.parts.flatMap((part) => part.result ?? []);
    return this.done ? merge(this.stream, results).status : 'RUNNING';
  }

  get done(): boolean {
    return this.parts.every((part) => part.done);
  }

  get stdout(): string {
    return this.parts.map((part) => part.stdout).join('');
  }

  get stderr(): string {
    return this.parts.map((part) => part.stderr).join('');
  }

  async wait(): Promise<TaskResult<Value>> {
    await Promise.all(this.parts.map((part) => part.finished));
    return merge(this.stream, await Promise.all(this.parts.map((part) => part.wait())));
  }

  async stop(): Promise<TaskResult<Value>> {
    return merge(this.stream, await Promise.all(this.parts.map((part) => part.stop())));
  }
}
