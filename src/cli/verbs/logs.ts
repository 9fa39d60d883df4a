import { pipeline } from 'node:stream/promises';
import type { VerbRunner } from '../support/verb.ts';
import { withRunningMachine } from '../support/with-lab.ts';

export const run: VerbRunner = (invocation) =>
  withRunningMachine(invocation, async (lab, machine) => {
    const { signal, options } = invocation;
    await pipeline(lab.console(machine, { follow: options.follow === true, signal }), process.stdout, {
      end: false,
      signal,
    });
    return 0;
  });
