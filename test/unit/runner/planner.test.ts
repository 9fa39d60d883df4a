import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { capacityFor } from '../../../src/runner/capacity.ts';
import { buildsUsedBy, type PlannedTest, planTasks, type Task } from '../../../src/runner/plan.ts';
import { runSchedule } from '../../../src/runner/schedule.ts';
import { splitTests } from '../../../src/runner/shard.ts';
import { type Build, buildsOf, describeState, withAncestors } from '../../../src/states/graph.ts';
import { createSemaphore } from '../../../src/util/semaphore.ts';
import { planOf } from './support.ts';

const SEED = 20_240_607;
const MACHINES = ['a', 'b', 'c'];

/** Recipes that form a forest, and tests that start from them or from what an earlier test saves. */
const labs = fc
  .record({
    parents: fc.array(fc.nat(), { minLength: 1, maxLength: 6 }),
    tests: fc.array(
      fc.record({
        states: fc.array(fc.option(fc.nat(), { freq: 3 }), { minLength: 3, maxLength: 3 }),
        saves: fc.boolean(),
        size: fc.nat(2),
      }),
      { minLength: 1, maxLength: 12 },
    ),
  })
  .map(({ parents, tests }) => {
    const recipes = parents.map((pick, n) => {
      const from = pick % (n + 1) < n ? { from: `s${pick % (n + 1)}` } : {};
      return [`s${n}`, { ...from, steps: [n % 2 ? 'echo "$size"' : 'true'] }] as const;
    });
    const known = MACHINES.map(() => recipes.map(([name]) => name as string));
    const bodies = tests.map(({ states, saves, size }, n) => {
      const chosen = states.flatMap((pick, m) =>
        pick === null ? [] : [[MACHINES[m], known[m]?.[pick % known[m].length]]],
      );
      if (saves) for (const m of [0, 1]) known[m]?.push(`saved${n}`);
      const body = { steps: [{ on: 'a', run: 'true' }], params: { size }, states: Object.fromEntries(chosen) };
      return [`t${n}`, saves ? { ...body, saves: { a: `saved${n}`, b: `saved${n}` } } : body];
    });
    return JSON.stringify({
      machines: MACHINES,
      states: Object.fromEntries(recipes),
      tests: Object.fromEntries(bodies),
    });
  });

/** Plays a schedule in which some builds fail and tasks take varying times. Gives each test's result. */
async function play(tests: PlannedTest[], workers: number, broken: number, delays: number[]) {
  const builds = withAncestors(buildsUsedBy(tests));
  const made = new Map<Build, boolean>();
  const results = new Map<string, string>();
  let running = 0;
  let step = 0;
  const run = async ({ planned, build }: Task): Promise<void> => {
    expect(++running).toBeLessThanOrEqual(workers);
    const needed = buildsOf(planned?.start ?? (build as Build).start);
    expect(needed.filter((one) => !made.has(one))).toEqual([]);
    const sound = needed.every((one) => made.get(one));
    for (let ticks = delays[step++ % delays.length] ?? 0; ticks > 0; ticks--) await Promise.resolve();
    if (build) {
      expect(made.has(build)).toBe(false);
      made.set(build, sound && build.id % 7 !== broken);
    }
    if (planned) {
      expect(results.has(planned.ref.id)).toBe(false);
      results.set(planned.ref.id, sound ? 'PASS' : 'SKIP');
    }
    running--;
  };
  await runSchedule({ ...planTasks(tests, builds), workers, run });
  expect([made.size, results.size]).toEqual([builds.length, tests.length]);
  return tests.map(({ ref }) => `${ref.id} ${results.get(ref.id)}`);
}

const statesOf = (tests: PlannedTest[]): string[] =>
  withAncestors(buildsUsedBy(tests)).flatMap((build) => build.states.map(describeState));

describe('for any lab', () => {
  test('no test runs before its states, no state is built twice, and the number of jobs changes no result', async () => {
    const delays = fc.array(fc.nat(30), { minLength: 1 });
    const property = fc.asyncProperty(
      labs,
      fc.nat(9),
      fc.integer({ min: 2, max: 8 }),
      delays,
      async (yaml, broken, jobs, ticks) => {
        const { tests } = await planOf(yaml, { repeat: 2 });
        const identities = withAncestors(buildsUsedBy(tests)).map(({ test, start }) =>
          JSON.stringify([test.saves, test.params, buildsOf(start).map((build) => build.id)]),
        );
        expect(new Set(identities).size).toBe(identities.length);
        expect(await play(tests, jobs, broken, ticks)).toEqual(await play(tests, 1, broken, [0]));
      },
    );
    await fc.assert(property, { seed: SEED, numRuns: 60 });
  });

  test('shards hold every test once, in list order and under the id that it has without them', async () => {
    const property = fc.asyncProperty(labs, fc.integer({ min: 1, max: 5 }), async (yaml, count) => {
      const all = (await planOf(yaml)).tests.map(({ ref }) => ref.id);
      const seen: string[] = [];
      for (let index = 1; index <= count; index++) {
        const ids = (await planOf(yaml, { shard: { index, count } })).tests.map(({ ref }) => ref.id);
        expect(ids).toEqual(all.filter((id) => ids.includes(id)));
        seen.push(...ids);
      }
      expect(seen.toSorted()).toEqual(all.toSorted());
    });
    await fc.assert(property, { seed: SEED, numRuns: 25 });
  });
});

describe('the graph of states', () => {
  const yaml = `
machines: [a, b]
states:
  base: ['true']
  sized: { from: base, steps: ['truncate -s "$size" /f'] }
  unused: ['true']
tests:
  join: { steps: [{ on: a, run: 'true' }], states: { a: base }, saves: { a: joined, b: joined } }
  use: { steps: [{ on: a, run: 'true' }], states: { b: joined } }
  sizes:
    steps: [{ on: a, run: 'true' }]
    states: { a: sized }
    variants: [{ axis: size, values: ['1', '2'] }, { axis: colour, values: [red, blue] }]
`;

  test('has a version of a state for each value of the parameters that it uses, and gives it no others', async () => {
    const { tests } = await planOf(yaml, { only: ['sizes'] });
    expect(statesOf(tests)).toEqual(['base of a', 'sized of a [size=1]', 'sized of a [size=2]']);
    const params = withAncestors(buildsUsedBy(tests)).map((build) => build.test.params);
    expect(params).toEqual([{}, { size: '1' }, { size: '2' }]);
  });

  test('pulls in the test that saves a state, without making it a result', async () => {
    const { tests } = await planOf(yaml, { only: ['use'] });
    expect(tests.map(({ ref }) => ref.id)).toEqual(['1-use']);
    expect(statesOf(tests)).toEqual(['base of a', 'joined of a', 'joined of b']);
  });

  test('takes, of several tests that save a state, the one with the same labels', async () => {
    const { tests } = await planOf(`
machines: [a]
tests:
  make: { steps: ['true'], saves: { a: made }, variants: [[x, y]] }
  use: { steps: ['true'], states: { a: made }, variants: [[y, x]] }
`);
    expect(tests.slice(2).map(({ start }) => start.states[0]?.build.test.name)).toEqual(['make.y', 'make.x']);
  });

  test('refuses a state that two tests save alike, and tests that wait for each other', async () => {
    const lab = (tests: string) => planOf(`machines: [a]\ntests:\n${tests}`);
    await expect(
      lab(
        `  make: { steps: ['true'], saves: { a: made }, variants: [[x, y]] }\n  use: { steps: ['true'], states: { a: made } }`,
      ),
    ).rejects.toThrow(/both make.x and make.y save/);
    await expect(
      lab(
        `  p: { steps: ['true'], states: { a: egg }, saves: { a: hen } }\n  q: { steps: ['true'], states: { a: hen }, saves: { a: egg } }`,
      ),
    ).rejects.toThrow(/p, q, p/);
  });

  test('refuses --rebuild of a state that no selected test uses', async () => {
    await expect(planOf(yaml, { rebuild: ['bsae'] })).rejects.toMatchObject({
      exitStatus: 2,
      remedy: expect.stringMatching(/"base"/),
    });
  });
});

describe('shards', () => {
  const group = (name: string, size: number): string =>
    `  ${name}: { steps: ['true'], states: { a: ${name} }, variants: [[${Array.from({ length: size }, (_, n) => `v${n}`)}]] }\n`;
  const lab = (sizes: Record<string, number>) => {
    const states = Object.keys(sizes).map((name) => `${name}: ['true']`);
    const tests = Object.entries(sizes).map(([name, size]) => group(name, size));
    return planOf(`machines: [a]\nstates: { ${states.join(', ')} }\ntests:\n${tests.join('')}`);
  };

  test('keep tests that share states together', async () => {
    const shards = splitTests((await lab({ p: 4, q: 6, r: 3, s: 5 })).tests, 2);
    expect(shards.map(statesOf)).toEqual([
      ['q of a', 'r of a'],
      ['p of a', 's of a'],
    ]);
  });

  test('split a group that is too large for one', async () => {
    const sizes = splitTests((await lab({ p: 17 })).tests, 4).map((shard) => shard.length);
    expect(sizes.toSorted()).toEqual([4, 4, 4, 5]);
  });

  test('are balanced by earlier durations', async () => {
    const durations = new Map([0, 1, 2, 3, 4].map((n) => [`p.v${n}`, n === 2 ? 4000 : 1000]));
    const shards = splitTests((await lab({ p: 5 })).tests, 2, durations);
    expect(shards.map((shard) => shard.map(({ ref }) => ref.name))).toEqual([
      ['p.v2'],
      ['p.v0', 'p.v1', 'p.v3', 'p.v4'],
    ]);
  });
});

test('turns are granted in the order asked, and one that is given up passes on', async () => {
  const take = createSemaphore(1);
  const granted: number[] = [];
  const turns = [0, 1, 2].map(take);
  for (const [n, permit] of turns.entries()) void permit.granted.then(() => granted.push(n));
  turns[1]?.end();
  await new Promise(setImmediate);
  expect(granted).toEqual([0]);
  turns[0]?.end();
  await new Promise(setImmediate);
  expect(granted).toEqual([0, 2]);
});

test("the default number of jobs follows the engine's cores and memory", async () => {
  const { lab } = await planOf('machines: { a: { kind: vm, memory: 2G, cpus: 2 }, b: {} }');
  const on = (cpus: number, gigabytes: number, jobs?: number) =>
    capacityFor({ cpus, memoryBytes: gigabytes * 2 ** 30 }, [lab.machines], jobs);
  expect(on(8, 64)).toEqual({ jobs: 4, copies: 5 });
  expect(on(8, 8)).toEqual({ jobs: 2, copies: 2 });
  expect(on(1, 1)).toEqual({ jobs: 1, copies: 1 });
  expect(on(1, 1, 3)).toEqual({ jobs: 3, copies: 3 });
});
