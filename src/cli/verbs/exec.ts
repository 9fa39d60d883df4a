import { runOnStandardStreams } from '../../control/terminal.ts';
import { codeOf, messageOf } from '../../util/errors.ts';
import type { VerbRunner } from '../support/verb.ts';
import { withRunningMachine } from '../support/with-lab.ts';

/** As a shell reports them. */
const LAUNCH_STATUSES: Record<string, number> = { ENOENT: 127, EACCES: 126, ENOEXEC: 126 };

export const run: VerbRunner = (invocation) =>
  withRunningMachine(invocation, async (lab, machine) => {
    try {
      return await runOnStandardStreams(lab.agent(machine), invocation.args.slice(2), invocation.signal);
    } catch (error) {
      const status = LAUNCH_STATUSES[codeOf(error) ?? ''];
      if (status === undefined) throw error;
      process.stderr.write(`${machine}: ${messageOf(error)}\n`);
      return status;
    }
  });
