import { runInTerminal } from '../../control/terminal.ts';
import type { VerbRunner } from '../support/verb.ts';
import { withRunningMachine } from '../support/with-lab.ts';

export const run: VerbRunner = (invocation) =>
  withRunningMachine(invocation, (lab, machine) => {
    const command = invocation.args.slice(2);
    return runInTerminal(lab.agent(machine), command.length > 0 ? command : undefined, invocation.signal);
  });
