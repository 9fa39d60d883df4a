import type { RunContext } from '../context/run-context.ts';
import { hasKvm } from '../machines/vm/accelerator.ts';
import { readRequirement } from '../spec/format/requirement.ts';
import { buildsOf, type Start, withAncestors } from '../states/graph.ts';
import { memoize } from '../util/memoize.ts';
import type { PlannedTest } from './plan.ts';

/** What the engine has instead, or undefined when the requirement is met. */
async function shortfall(text: string, context: RunContext): Promise<string | undefined> {
  const wanted = readRequirement(text);
  if (wanted.kind === 'kvm') return (await hasKvm(context)) ? undefined : 'VMs run without it here';
  const { architecture, cpus, memoryBytes } = await context.engine.info();
  switch (wanted.kind) {
    case 'architecture':
      return architecture === wanted.name ? undefined : `the engine runs on ${architecture}`;
    case 'cpus':
      return cpus >= wanted.count ? undefined : `the engine has ${cpus}`;
    case 'memory':
      return memoryBytes >= wanted.bytes ? undefined : `the engine has ${(memoryBytes / 2 ** 30).toFixed(1)}G`;
  }
}

/** Gives the reason why a test cannot run here. It also requires what the tests that save its states require. */
export function createTriage(context: RunContext): (planned: PlannedTest) => Promise<string | undefined> {
  const check = memoize((requirement: string) => shortfall(requirement, context));
  const inherited = memoize((start: Start) => withAncestors(buildsOf(start)).flatMap(({ test }) => test.requires));
  return async ({ test, start }) => {
    for (const requirement of [...test.requires, ...inherited(start)]) {
      const instead = await check(requirement);
      if (instead !== undefined) return `requires ${requirement}, but ${instead}`;
    }
    return undefined;
  };
}
