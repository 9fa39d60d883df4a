import type { TestRef } from '../model/events.ts';
import type { TestCase } from '../model/test-case.ts';
import { type Build, buildsOf, type Start, type StateGraph } from '../states/graph.ts';

export interface PlannedTest {
  ref: TestRef;
  test: TestCase;
  start: Start;
  /** For a test with `saves`. */
  build?: Build;
}

/** Numbers the tests and ties each to its states. With `repeat`, the whole list comes again under later numbers. */
export async function planTests(tests: Iterable<TestCase>, graph: StateGraph, repeat = 1): Promise<PlannedTest[]> {
  const planned: PlannedTest[] = [];
  const add = ({ test, start, build }: Omit<PlannedTest, 'ref'>): void => {
    const ref = { id: `${planned.length + 1}-${test.shortname}`, name: test.shortname, fullName: test.name };
    planned.push({ ref, test, start, build });
  };
  for (const test of tests) {
    const build = Object.keys(test.saves).length > 0 ? await graph.buildOf(test) : undefined;
    add({ test, start: build?.start ?? (await graph.startOf(test)), build });
  }
  const once = [...planned];
  for (let round = 1; round < repeat; round++) once.forEach(add);
  return planned;
}

/** The builds whose states these tests start from or save. */
export function buildsUsedBy(tests: readonly PlannedTest[]): Build[] {
  const starts = new Set(tests.map((test) => test.start));
  return [...new Set([...[...starts].flatMap(buildsOf), ...tests.flatMap((test) => test.build ?? [])])];
}

/** A selected test, a missing state's build, or both: a selected test that saves a missing state. */
export type Task = { planned: PlannedTest; build?: Build } | { planned?: undefined; build: Build };

/** Builds come first, because other tasks wait for them. */
export function planTasks(tests: readonly PlannedTest[], missing: readonly Build[]) {
  const makers = new Map<Build, Task>(missing.map((build) => [build, { build }]));
  const others: Task[] = [];
  for (const planned of tests) {
    const { build } = planned;
    if (build && makers.has(build) && !makers.get(build)?.planned) makers.set(build, { planned, build });
    else others.push({ planned });
  }
  const needs = (task: Task): Task[] =>
    buildsOf(task.planned ? task.planned.start : task.build.start).flatMap((build) => makers.get(build) ?? []);
  return { tasks: [...makers.values(), ...others], needs };
}
