import { consoleReporter } from '../../report/console.ts';
import { EventBus } from '../../runner/event-bus.ts';
import { checkRebuild, planLab, wholeLab } from '../../runner/job-plan.ts';
import { planTests } from '../../runner/plan.ts';
import { openRestoringProvider, type RestoringProvider } from '../../runner/restoring-provider.ts';
import { createTriage } from '../../runner/triage.ts';
import { loadLab } from '../../spec/load.ts';
import { buildsOf, describeState, type Start } from '../../states/graph.ts';
import type { PoolNeed } from '../../states/pool.ts';
import { UsageError } from '../../util/errors.ts';
import { plural } from '../../util/words.ts';
import type { Invocation, VerbRunner } from '../support/verb.ts';

/** Calls `transfer` with what the lab's selected tests start from, and prints what it says. */
async function withPool(
  { args: [target = '.', url], settings, signal }: Invocation,
  needsPool: PoolNeed,
  transfer: (provider: RestoringProvider, starts: Start[]) => Promise<string>,
): Promise<number> {
  const statePool = url ?? settings.statePool;
  if (!statePool) {
    throw new UsageError('no state pool is named', { remedy: 'Give it after the lab, or set --state-pool.' });
  }
  const reporter = consoleReporter('plain', { signal });
  const bus = new EventBus([reporter]);
  const { emit } = bus;
  let provider: RestoringProvider | undefined;
  try {
    const plan = planLab(await loadLab(target), settings, emit);
    const tests = await planTests(plan.select(), plan.graph);
    checkRebuild(settings.rebuild, [...new Set(tests.map((test) => test.start))].flatMap(buildsOf));
    bus.start(plan, { ...settings, shard: undefined }, { id: 'transfer', target, totalTests: 0 });
    provider = await openRestoringProvider(plan, { ...settings, statePool }, { emit, signal, needsPool });
    const triage = createTriage(provider.context);
    const starts = new Set(tests.length > 0 ? [] : [await wholeLab(plan)]);
    for (const test of tests) if ((await triage(test)) === undefined) starts.add(test.start);
    emit({ type: 'notice', level: 'info', text: await transfer(provider, [...starts]) });
    return 0;
  } finally {
    await provider?.close();
    await reporter.close();
  }
}

const countStates = (starts: Start[]): number => new Set(starts.flatMap((start) => start.states)).size;

export const push: VerbRunner = (invocation) =>
  withPool(invocation, 'push', async (provider, starts) => {
    await provider.provide(...starts);
    await provider.share();
    return `The pool has the ${plural(countStates(starts), 'state')} that the tests start from.`;
  });

export const pull: VerbRunner = (invocation) =>
  withPool({ ...invocation, settings: { ...invocation.settings, rebuild: [] } }, 'pull', async (provider, starts) => {
    const { missing } = await provider.survey(starts, starts.flatMap(buildsOf));
    const lacking = missing.flatMap((build) => build.states).map(describeState);
    if (lacking.length > 0) return `The pool lacks these states, which \`lab up\` will build: ${lacking.join(', ')}.`;
    return `The engine has the ${plural(countStates(starts), 'state')} that the tests start from.`;
  });
