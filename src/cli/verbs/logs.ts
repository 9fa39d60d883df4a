import { pipeline } from 'node:stream/promises';
import { hideReadableSecrets } from '../../runner/secrets.ts';
import { maskBytes } from '../../util/secrets.ts';
import type { VerbRunner } from '../support/verb.ts';
import { withRunningMachine } from '../support/with-lab.ts';

export const run: VerbRunner = (invocation) =>
  withRunningMachine(invocation, async (lab, machine) => {
    const { signal, options, args } = invocation;
    const { loadLab } = await import('../../spec/load.ts');
    // The lab may have been named by its name or its id, and its file may be gone.
    const spec = await loadLab(args[0] ?? '.').catch(() => loadLab('.').catch(() => undefined));
    if (spec) hideReadableSecrets(spec);
    await pipeline(lab.console(machine, { follow: options.follow === true, signal }), maskBytes, process.stdout, {
      end: false,
      signal,
    });
    return 0;
  });
