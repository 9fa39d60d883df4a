import { findJobDir } from '../../report/read.ts';
import { rebuildResults } from '../../report/rebuild.ts';
import { paintLines, wantsColour } from '../../report/text/styled.ts';
import { summaryLines } from '../../report/text/summary.ts';
import type { VerbRunner } from '../support/verb.ts';

export const run: VerbRunner = async ({ args, settings, signal }) => {
  const dir = await findJobDir(args[0] ?? settings.resultsDir);
  const job = await rebuildResults(dir, signal);
  process.stdout.write(paintLines(summaryLines(job, dir).slice(1), wantsColour(process.stdout)));
  return 0;
};
