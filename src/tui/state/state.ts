import { join } from 'node:path';
import type { LabEvent } from '../../model/events.ts';
import { PlainReporter } from '../../report/plain-reporter.ts';
import { type CopyRecord, isRemoved, JobRecord } from '../../report/record/job-record.ts';
import type { EventOf, TestRecord } from '../../report/record/test-record.ts';
import { DEBUG_LOG, logDir } from '../../report/storage/paths.ts';
import type { Line } from '../../report/text/styled.ts';
import { Feed, FileFeed } from './feeds.ts';
import type { Pager } from './pager.ts';
import { type Row, TestTree, testKey } from './test-tree.ts';
import { UsageMeter } from './usage.ts';

/** What covers the overview. */
export type Overlay =
  | { kind: 'help' }
  | { kind: 'matrix'; row: number; column: number }
  | { kind: 'pager'; pager: Pager; test?: TestRecord }
  | { kind: 'pick-machine'; test: TestRecord; machines: string[]; index: number };

const MESSAGE_MS = 5000;
const PREVIEW_BYTES = 16 * 1024;

/** Everything that the dashboard draws: the job, and where the user is in it. */
export class DashboardState {
  readonly job = new JobRecord();
  readonly tree = new TestTree();
  readonly usage = new UsageMeter();
  /** The plain reporter's lines. */
  readonly activity = new Feed();
  overlay: Overlay | undefined;
  machineIndex = 0;
  /** Takes the footer's place until the next key, or until its time is up. */
  message: { line: Line; until: number } | undefined;
  isStopping = false;
  isConfirmingQuit = false;
  canRerun = false;

  readonly #plain = new PlainReporter(this.job);
  #focus: 'tests' | 'machines' = 'tests';
  #rows: Row[] | undefined;
  #selection: { key: string; parent?: string | undefined } | undefined;
  /** The selection goes with the running test until the user first moves it. */
  #isSteered = false;
  #followed: TestRecord | undefined;
  #preview: FileFeed | undefined;

  apply(event: LabEvent): void {
    this.job.apply(event);
    if (event.type === 'log') return;
    this.#rows = undefined;
    this.activity.add(this.#plain.tell(event));
    if (this.#isSteered || this.overlay) return;
    if (event.type === 'job-end') this.#follow(this.job.failures[0]);
    const test = event.type === 'test-stage' ? this.job.tests.get(event.test) : undefined;
    if (test?.active && !this.#followed?.active) this.#follow(test);
  }

  say(line: Line): void {
    this.message = { line, until: Date.now() + MESSAGE_MS };
  }

  #follow(test: TestRecord | undefined): void {
    this.#followed = test;
    if (test) this.#selection = { key: testKey(test) };
  }

  get focus(): 'tests' | 'machines' {
    return this.job.tests.size === 0 ? 'machines' : this.#focus;
  }

  set focus(pane: 'tests' | 'machines') {
    this.#focus = pane;
  }

  /** Nothing runs that quitting would interrupt. */
  get isIdle(): boolean {
    return this.job.end !== undefined || this.isMonitor;
  }

  /** It watches a detached lab, and so has no results. */
  get isMonitor(): boolean {
    return this.job.start !== undefined && this.job.start.resultsDir === undefined && this.job.tests.size === 0;
  }

  /** Unlike the job's failures, without the tests that still run. */
  get failures(): TestRecord[] {
    return this.job.failures.filter((test) => test.end);
  }

  /** An error that came after the tests, such as a mistake in an edited lab file, matters more than they do. */
  get lateError(): EventOf<'notice'> | undefined {
    const { end, errors } = this.job;
    return errors.findLast(({ time }) => end !== undefined && time > end.time);
  }

  get rows(): Row[] {
    this.#rows ??= this.tree.rows(this.job.tests);
    return this.#rows;
  }

  changeTree(change: (tree: TestTree) => void): void {
    change(this.tree);
    this.#rows = undefined;
  }

  /** A task that has left the list hands the selection to its test. */
  get rowIndex(): number {
    for (const key of [this.#selection?.key, this.#selection?.parent]) {
      const index = key === undefined ? -1 : this.rows.findIndex((row) => row.key === key);
      if (index >= 0) return index;
    }
    return Math.max(
      0,
      this.rows.findIndex((row) => row.kind === 'test'),
    );
  }

  get row(): Row | undefined {
    return this.rows[this.rowIndex];
  }

  get test(): TestRecord | undefined {
    const { row } = this;
    return row?.kind === 'group' ? undefined : row?.test;
  }

  select(row: { key: string; parent?: string | undefined } | undefined): void {
    this.#isSteered = true;
    if (row) this.#selection = { key: row.key, parent: row.parent };
  }

  /** The copy of the lab on show: the selected test's while it runs. */
  get copy(): CopyRecord | undefined {
    const { test, job } = this;
    const own = test?.active && test.copy ? job.copies.get(test.copy) : undefined;
    return own ?? [...job.copies.values()].find((copy) => !isRemoved(copy)) ?? job.latestCopy;
  }

  get machineNames(): string[] {
    return this.job.start?.layout.machines.map(({ name }) => name) ?? [];
  }

  logFile(test: TestRecord, task?: string): string | undefined {
    const dir = this.job.start?.resultsDir;
    return dir && join(logDir(dir, test.id, task), DEBUG_LOG);
  }

  /** The last lines of a log. */
  preview(file: string): Feed {
    if (this.#preview?.file !== file) this.#preview = new FileFeed(file, PREVIEW_BYTES);
    this.#preview.refresh();
    return this.#preview;
  }
}
