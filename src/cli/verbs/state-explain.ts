import { closeRunContext } from '../../context/run-context.ts';
import { printLines, printNotices } from '../../report/print.ts';
import { forecastStates, openReadOnlyContext } from '../../runner/forecast.ts';
import { planLab } from '../../runner/job-plan.ts';
import { buildsUsedBy, planTests } from '../../runner/plan.ts';
import { loadLab } from '../../spec/load.ts';
import { describeState, withAncestors } from '../../states/graph.ts';
import { UsageError } from '../../util/errors.ts';
import { suggest } from '../../util/problems.ts';
import type { VerbRunner } from '../support/verb.ts';

export const run: VerbRunner = async ({ args: [target = '.', name], settings, signal }) => {
  const plan = planLab(await loadLab(target), settings, printNotices);
  const wanted = buildsUsedBy(await planTests(plan.select(), plan.graph));
  const names = withAncestors(wanted).flatMap((build) => build.states.map((state) => state.name));
  if (name !== undefined && !names.includes(name)) {
    throw new UsageError(`the selected tests use no state "${name}"`, { remedy: suggest(name, names) });
  }
  const context = await openReadOnlyContext(settings, signal);
  try {
    if (names.length === 0) printLines(['The selected tests use no states.']);
    for (const [state, { verdict, record }] of await forecastStates(context, plan, wanted, [])) {
      if (name !== undefined && state.name !== name) continue;
      printLines([`${describeState(state)}: ${verdict}`]);
      if (name === undefined || !record) continue;
      printLines(Object.entries({ key: record.key, ...record.parts }).map(([part, value]) => `  ${part}: ${value}`));
    }
    return 0;
  } finally {
    await closeRunContext(context);
  }
};
