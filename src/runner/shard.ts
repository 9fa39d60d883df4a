import { buildsOf } from '../states/graph.ts';
import { groupBy } from '../util/group-by.ts';
import type { PlannedTest } from './plan.ts';

/** Tests that share states stay in one shard unless they outweigh its fair share by more than this. */
const TOLERANCE = 1.25;

interface Shard {
  load: number;
  tests: Set<PlannedTest>;
}

/**
 * Splits tests into `count` lists, each in list order. The result follows from the arguments alone, so that every
 * machine finds the same. `durations` is by full name; a test that it lacks is taken to be average.
 */
export function splitTests(
  tests: readonly PlannedTest[],
  count: number,
  durations: ReadonlyMap<string, number> = new Map(),
): PlannedTest[][] {
  const known = tests.flatMap((test) => durations.get(test.ref.fullName) ?? []);
  const average = known.length > 0 ? sum(known) / known.length : 1;
  const weightOf = (test: PlannedTest): number => Math.max(durations.get(test.ref.fullName) ?? average, 1);
  const fairShare = sum(tests.map(weightOf)) / count;

  const shards: Shard[] = Array.from({ length: count }, () => ({ load: 0, tests: new Set() }));
  const lightest = (): Shard => shards.reduce((best, shard) => (shard.load < best.load ? shard : best));
  const put = (shard: Shard, test: PlannedTest): void => {
    shard.tests.add(test);
    shard.load += weightOf(test);
  };
  const groups = groupByStates(tests)
    .map((members) => ({ members, weight: sum(members.map(weightOf)) }))
    .sort((a, b) => b.weight - a.weight);

  for (const { members, weight } of groups) {
    const whole = weight <= fairShare * TOLERANCE;
    let shard = lightest();
    for (const test of members.toSorted((a, b) => weightOf(b) - weightOf(a))) {
      if (!whole && shard.load + weightOf(test) / 2 > fairShare) shard = lightest();
      put(shard, test);
    }
  }
  const places = new Map(tests.map((test, place) => [test, place]));
  return shards.map((shard) => [...shard.tests].sort((a, b) => (places.get(a) ?? 0) - (places.get(b) ?? 0)));
}

/** A test that saves states goes with those that start from them. One that uses no state is a group of its own. */
function groupByStates(tests: readonly PlannedTest[]): PlannedTest[][] {
  const groups = groupBy(tests, (test) => {
    const builds = test.build ? [test.build] : buildsOf(test.start);
    return builds.length > 0 ? builds.map((build) => build.id).join() : test;
  });
  return [...groups.values()];
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
