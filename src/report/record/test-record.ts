import type { LabEvent, Outcome, TaskStage, TestRef, TestStatus } from '../../model/events.ts';
import { isFailure } from '../../util/status.ts';
import { detached, shorten } from '../../util/words.ts';
import { machineFiles, TRACE_FILE } from '../storage/paths.ts';
import { connectionFindings, machineFindings } from './findings.ts';

export type EventOf<Type extends LabEvent['type']> = Extract<LabEvent, { type: Type }>;

export interface TaskRecord {
  /** Its folder under the test's. */
  path: string;
  stream: string;
  name: string;
  startedAt: number;
  durationMs?: number;
  outcome?: Outcome;
  /** It failed, and the test had not allowed for that. */
  failed: boolean;
  tail: string[];
}

const TAIL_LINES = 10;
const TAIL_LINE_LENGTH = 300;
const MACHINE_TAIL_LINES = 5;
const KEPT_MACHINE_TAILS = 4;
const KEPT_FINDINGS = 12;
const KEPT_ATTACHMENTS = 50;
/** A test may run tasks in an endless loop. Past this many, those that end are only counted. */
const KEPT_TASKS = 500;
const ACTIVE_STAGES: readonly TaskStage[] = ['preparing', 'ready', 'starting', 'started'];

/** Each task after its parent, and siblings by the numbers that their folders start with. */
export function inTreeOrder(tasks: readonly TaskRecord[]): TaskRecord[] {
  const keyed = tasks.map((task) => ({ task, key: task.path.replace(/\d+/g, (digits) => digits.padStart(9, '0')) }));
  return keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ task }) => task);
}

/** What is known of one test's latest attempt. Its size does not depend on how much the test logs. */
export class TestRecord {
  readonly id: string;
  readonly name: string;
  readonly fullName: string;
  stage: TaskStage = 'requested';
  attempt = 0;
  copy: string | undefined;
  /** When its machines began to be prepared. */
  preparedFrom: number | undefined;
  startedAt: number | undefined;
  end: EventOf<'test-end'> | undefined;
  readonly tasks = new Map<string, TaskRecord>();
  taskCounts = { started: 0, ended: 0, failed: 0 };
  readonly barriers = new Map<string, { count: number; arrived: string[] }>();
  /** The last lines that the test itself logged, without those of its tasks. */
  tail: string[] = [];
  /** After a failure: what was unusual about the machines and the network. */
  findings: string[] = [];
  /** The last lines of the machines that printed most recently. */
  machineTails: { machine: string; lines: string[] }[] = [];
  /** Paths in its folder, for reports that can carry files. */
  attachments: string[] = [];
  trace: { packets: number; lostPackets: number } | undefined;

  constructor({ id, name, fullName }: TestRef) {
    this.id = id;
    this.name = name;
    this.fullName = fullName;
  }

  get status(): TestStatus | undefined {
    return this.end?.outcome.status;
  }

  get active(): boolean {
    return !this.end && ACTIVE_STAGES.includes(this.stage);
  }

  get failedTasks(): TaskRecord[] {
    return [...this.tasks.values()].filter((task) => task.failed);
  }

  apply(event: Extract<LabEvent, { test: string }>): void {
    switch (event.type) {
      case 'test-stage':
        this.#enter(event);
        break;
      case 'log': {
        const owner = event.task === undefined ? this : this.tasks.get(event.task);
        if (owner) keepTail(owner.tail, event.text);
        break;
      }
      case 'task-start': {
        const { task: path, stream, name, time } = event;
        this.tasks.set(path, { path, stream, name, startedAt: time, failed: false, tail: [] });
        this.taskCounts.started++;
        break;
      }
      case 'task-end':
        this.#endTask(event);
        break;
      case 'barrier':
        if (event.arrived.length === 0) this.barriers.delete(event.name);
        else this.barriers.set(event.name, { count: event.count, arrived: event.arrived });
        break;
      case 'diagnostics':
        this.#diagnose(event);
        break;
      case 'trace':
        this.trace = { packets: event.packets, lostPackets: event.lostPackets };
        this.findings.push(...connectionFindings(event.connections));
        this.attachments.unshift(TRACE_FILE);
        break;
      case 'test-end':
        this.end = event;
        this.barriers.clear();
        this.tail = isFailure(this.status) ? this.tail.map(detached) : [];
        break;
    }
  }

  #enter({ stage, attempt, copy, time }: EventOf<'test-stage'>): void {
    if (attempt > this.attempt) {
      this.attempt = attempt;
      this.end = this.preparedFrom = this.startedAt = undefined;
      this.tasks.clear();
      this.barriers.clear();
      this.taskCounts = { started: 0, ended: 0, failed: 0 };
      [this.tail, this.findings, this.machineTails, this.attachments] = [[], [], [], []];
      this.trace = undefined;
    }
    this.stage = stage;
    this.copy = copy ?? this.copy;
    if (ACTIVE_STAGES.includes(stage)) this.preparedFrom ??= time;
    if (stage === 'started') this.startedAt = time;
  }

  #diagnose({ machines, faults, time }: EventOf<'diagnostics'>): void {
    const findings = [...machines.flatMap(machineFindings), ...faults.map((fault) => `a fault was in force: ${fault}`)];
    this.findings = findings.slice(0, KEPT_FINDINGS).map(detached);
    const sinceStart = time - (this.startedAt ?? 0);
    const tails = machines.flatMap(({ name: machine, lines }) => {
      // A VM's boot is no news, but a program may have said why it gave up before the test began.
      const last = lines
        .filter(({ agoMs, source }) => source === 'output' || agoMs <= sinceStart)
        .slice(-MACHINE_TAIL_LINES);
      const texts = last.map(({ text }) => detached(shorten(text, TAIL_LINE_LENGTH)));
      return last.length > 0 ? [{ machine, lines: texts, agoMs: last.at(-1)?.agoMs ?? 0 }] : [];
    });
    // A server may also be a task that is still running.
    const running = [...this.tasks.values()].filter(({ outcome, tail }) => !outcome && tail.length > 0);
    const ofTasks = running.map(({ stream, tail }) => ({
      machine: stream,
      lines: tail.slice(-MACHINE_TAIL_LINES).map(detached),
    }));
    this.machineTails = [...tails.sort((a, b) => a.agoMs - b.agoMs), ...ofTasks].slice(0, KEPT_MACHINE_TAILS);
    const own = machines.flatMap(({ name, lines }) => [
      ...(lines.length > 0 ? [machineFiles(name).log] : []),
      machineFiles(name).state,
    ]);
    this.attachments = [...own, ...machines.flatMap(({ files }) => files)].slice(0, KEPT_ATTACHMENTS);
  }

  #endTask({ task: path, outcome, expected, time }: EventOf<'task-end'>): void {
    const task = this.tasks.get(path);
    if (!task) return;
    task.outcome = outcome;
    task.durationMs = time - task.startedAt;
    task.failed = isFailure(outcome.status) && !expected;
    task.tail = task.failed ? task.tail.map(detached) : [];
    this.taskCounts.ended++;
    if (task.failed) this.taskCounts.failed++;
    if ((task.failed ? this.taskCounts.failed : this.taskCounts.ended) > KEPT_TASKS) this.tasks.delete(path);
  }
}

function keepTail(tail: string[], text: string): void {
  const lines = text.slice(-TAIL_LINES * TAIL_LINE_LENGTH * 4).split('\n');
  for (const line of lines.slice(-TAIL_LINES)) tail.push(shorten(line, TAIL_LINE_LENGTH));
  if (tail.length > TAIL_LINES) tail.splice(0, tail.length - TAIL_LINES);
}
