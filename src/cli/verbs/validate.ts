import { checkLab } from '../../selection/check-lab.ts';
import { loadLab } from '../../spec/load.ts';
import { UsageError } from '../../util/errors.ts';
import { printable } from '../../util/printable.ts';
import { shortPath } from '../../util/problems.ts';
import { reportFailure } from '../support/failure.ts';
import type { VerbRunner } from '../support/verb.ts';

export const run: VerbRunner = async ({ args }) => {
  let status = 0;
  for (const target of args.length > 0 ? args : ['.']) {
    try {
      const lab = await loadLab(target, { onNote: (note) => process.stderr.write(printable(`note: ${note}\n`)) });
      checkLab(lab, (warning) => process.stderr.write(printable(`warning: ${warning}\n`)));
      process.stdout.write(printable(`${shortPath(lab.file ?? lab.dir)} is valid\n`));
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      status = reportFailure(error);
    }
  }
  return status;
};
