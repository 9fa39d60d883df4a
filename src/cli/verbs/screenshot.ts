import { writeFile } from 'node:fs/promises';
import { messageOf, UsageError } from '../../util/errors.ts';
import type { VerbRunner } from '../support/verb.ts';
import { withRunningMachine } from '../support/with-lab.ts';

export const run: VerbRunner = (invocation) =>
  withRunningMachine(invocation, async (lab, machine) => {
    const png = Buffer.from(await lab.actions.screenshot(machine), 'base64');
    const file = invocation.args[2] ?? `${machine}.png`;
    if (file !== '-') {
      await writeFile(file, png).catch((error: unknown) => {
        throw new UsageError(`cannot write the screenshot: ${messageOf(error)}`);
      });
    }
    process.stdout.write(file === '-' ? png : `${file}\n`);
    return 0;
  });
