import { closeRunContext } from '../context/run-context.ts';
import type { LabSpec } from '../model/spec.ts';
import { printLines, printNotices } from '../report/print.ts';
import type { Settings } from '../settings/types.ts';
import { DIAGRAM_FORMATS } from '../states/diagram.ts';
import { plural } from '../util/words.ts';
import { forecastStates, openReadOnlyContext } from './forecast.ts';
import { planJob } from './job-plan.ts';
import { buildsUsedBy, type PlannedTest } from './plan.ts';
import { stateDiagram } from './plan-diagram.ts';
import { createTriage } from './triage.ts';

/** Prints what `lab up` would build and run. */
export async function dryRun(lab: LabSpec, settings: Settings, signal: AbortSignal): Promise<number> {
  const plan = await planJob(lab, settings, printNotices);
  const context = await openReadOnlyContext(settings, signal);
  try {
    const triage = createTriage(context);
    const accepted: PlannedTest[] = [];
    const testLines: string[] = [];
    for (const test of plan.tests) {
      const reason = await triage(test).catch(() => undefined);
      if (reason === undefined) accepted.push(test);
      testLines.push(`  ${test.ref.id}${reason === undefined ? '' : `: would be skipped (${reason})`}`);
    }
    const forecasts = await forecastStates(context, plan, buildsUsedBy(accepted), settings.rebuild);
    const tree = DIAGRAM_FORMATS.tree(
      stateDiagram(accepted, { asTree: true, remark: (state) => forecasts.get(state)?.verdict }),
    );
    const toBuild = [...forecasts.values()].filter((forecast) => forecast.toBuild).length;
    printLines([
      ...(forecasts.size > 0 ? ['States', ...tree.map((line) => `  ${line}`), ''] : []),
      ...(testLines.length > 0 ? ['Tests', ...testLines, ''] : []),
      `${lab.name} would build ${plural(toBuild, 'state')} and run ${plural(accepted.length, 'test')}.`,
    ]);
    return 0;
  } finally {
    await closeRunContext(context);
  }
}
