import { inTreeOrder, type TaskRecord, type TestRecord } from '../../report/record/test-record.ts';
import { isFailure } from '../../util/status.ts';

interface Node {
  label: string;
  key: string;
  /** Every test at or below it. */
  tests: TestRecord[];
  children: Node[];
}

export type Row = { key: string; depth: number; parent: string | undefined } & (
  | { kind: 'group'; label: string; tests: TestRecord[]; folded: boolean }
  | { kind: 'test'; label: string; test: TestRecord }
  | { kind: 'task'; test: TestRecord; task: TaskRecord }
  | { kind: 'barrier'; test: TestRecord; name: string; count: number; arrived: string[] }
  | { kind: 'more'; test: TestRecord; count: number }
);

/** How many tasks show under a test that has not been unfolded. */
const SHOWN_TASKS = 6;
/** Fewer variants than this read better as a list than as one more level of the tree. */
const MIN_INNER_GROUP = 5;

export const testKey = (test: TestRecord): string => `test ${test.id}`;

/** Tests, grouped by the labels that their names start with. */
export class TestTree {
  failuresOnly = false;
  /** Groups are open and tests half open, unless their key is here. */
  readonly #unfolded = new Map<string, boolean>();
  #roots: Node[] = [];
  #size = 0;

  setUnfolded(key: string, unfolded: boolean): void {
    this.#unfolded.set(key, unfolded);
  }

  /** Opens the groups that hide a test. */
  reveal(test: TestRecord): void {
    for (let nodes = this.#roots; nodes.length > 0; ) {
      const above = nodes.find((node) => node.children.length > 0 && node.tests.includes(test));
      if (above) this.#unfolded.delete(above.key);
      nodes = above?.children ?? [];
    }
  }

  rows(tests: ReadonlyMap<string, TestRecord>): Row[] {
    if (tests.size !== this.#size) {
      this.#size = tests.size;
      const named = [...tests.values()].map((test) => ({ test, labels: test.name.split('.') }));
      this.#roots = group(named, 0);
    }
    const rows: Row[] = [];
    for (const node of this.#roots) this.#addRows(rows, node, 0, undefined);
    return rows;
  }

  #addRows(rows: Row[], { label, key, tests, children }: Node, depth: number, parent: string | undefined): void {
    // A failure that is being rerun stays, so that its end can be watched.
    const isWanted = (test: TestRecord): boolean => isFailure(test.status) || (test.attempt > 1 && !test.end);
    const [test] = tests;
    if (!test || (this.failuresOnly && !tests.some(isWanted))) return;
    if (children.length === 0) {
      rows.push({ kind: 'test', key, depth, parent, label, test });
      if (test.tasks.size + test.barriers.size > 0) this.#addInnerRows(rows, test, depth + 1);
      return;
    }
    const folded = this.#unfolded.get(key) === false;
    rows.push({ kind: 'group', key, depth, parent, label, tests, folded });
    if (!folded) for (const child of children) this.#addRows(rows, child, depth + 1, key);
  }

  #addInnerRows(rows: Row[], test: TestRecord, depth: number): void {
    const parent = testKey(test);
    const unfolded = this.#unfolded.get(parent);
    if (unfolded === false) return;
    for (const [name, barrier] of test.barriers) {
      rows.push({ kind: 'barrier', key: `${parent} barrier ${name}`, depth, parent, test, name, ...barrier });
    }
    if (!unfolded && test.end && test.taskCounts.failed === 0) return;
    const all = [...test.tasks.values()];
    const running = test.end ? [] : all.filter((task) => !task.outcome);
    const shown = inTreeOrder(unfolded ? all : [...test.failedTasks, ...running].slice(0, SHOWN_TASKS));
    for (const task of shown) {
      const nesting = task.path.split('/').length - 1;
      rows.push({ kind: 'task', key: `${parent} task ${task.path}`, depth: depth + nesting, parent, test, task });
    }
    const count = all.length - shown.length;
    if (shown.length > 0 && count > 0) rows.push({ kind: 'more', key: `${parent} more`, depth, parent, test, count });
  }
}

interface Named {
  test: TestRecord;
  labels: string[];
}

/** `members` agree in their first `level` labels. */
function group(members: Named[], level: number): Node[] {
  const buckets = new Map<string | Named, Named[]>();
  for (const member of members) {
    const label = member.labels[level] ?? member;
    const bucket = buckets.get(label);
    if (bucket) bucket.push(member);
    else buckets.set(label, [member]);
  }
  return [...buckets.values()].flatMap((bucket) => {
    if (bucket.length < (level === 0 ? 2 : MIN_INNER_GROUP)) {
      return bucket.map(({ test, labels }) => {
        return { label: labels.slice(level).join('.') || '(default)', key: testKey(test), tests: [test], children: [] };
      });
    }
    const labels = bucket[0]?.labels ?? [];
    let shared = level + 1;
    while (shared < labels.length && bucket.every((other) => other.labels[shared] === labels[shared])) shared++;
    const key = `group ${labels.slice(0, shared).join('.')}`;
    const tests = bucket.map(({ test }) => test);
    return { label: labels.slice(level, shared).join('.'), key, tests, children: group(bucket, shared) };
  });
}
