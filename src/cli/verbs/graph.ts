import { printLines, printNotices } from '../../report/print.ts';
import { planLab } from '../../runner/job-plan.ts';
import { planTests } from '../../runner/plan.ts';
import { stateDiagram, topologyDiagram } from '../../runner/plan-diagram.ts';
import { loadLab } from '../../spec/load.ts';
import { DIAGRAM_FORMATS } from '../../states/diagram.ts';
import { UsageError } from '../../util/errors.ts';
import { suggest } from '../../util/problems.ts';
import type { VerbRunner } from '../support/verb.ts';

export const run: VerbRunner = async ({ args: [target = '.'], options, settings }) => {
  const format = String(options.format ?? 'tree');
  const draw = Object.entries(DIAGRAM_FORMATS).find(([name]) => name === format)?.[1];
  if (!draw)
    throw new UsageError(`there is no format "${format}"`, { remedy: suggest(format, Object.keys(DIAGRAM_FORMATS)) });
  const plan = planLab(await loadLab(target), settings, printNotices, {});
  const tests = options.topology ? [] : await planTests(plan.select(), plan.graph);
  const asTree = format === 'tree';
  // A lab without tests has no graph of states, only its topology.
  printLines(draw(tests.length > 0 ? stateDiagram(tests, { asTree }) : topologyDiagram(plan.lab, plan.layout, asTree)));
  return 0;
};
