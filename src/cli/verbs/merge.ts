import { consoleReporter } from '../../report/console.ts';
import { mergeJobs } from '../../runner/merge.ts';
import type { VerbRunner } from '../support/verb.ts';

export const run: VerbRunner = async ({ args, settings, signal }) => {
  const reporter = consoleReporter('plain', { signal });
  try {
    return await mergeJobs(args, { resultsDir: settings.resultsDir, reporter, signal });
  } finally {
    await reporter.close();
  }
};
