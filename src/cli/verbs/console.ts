import { connectStandardStreams, withRawInput } from '../../control/terminal.ts';
import type { VerbRunner } from '../support/verb.ts';
import { withRunningMachine } from '../support/with-lab.ts';

const CTRL_RIGHT_BRACKET = 0x1d;

export const run: VerbRunner = (invocation) =>
  withRunningMachine(invocation, async (lab, machine) => {
    const port = lab.serialPort(machine);
    const leave = new AbortController();
    const onKeys = (keys: Buffer): void => {
      if (keys.includes(CTRL_RIGHT_BRACKET)) leave.abort();
    };
    process.stderr.write(`Connected to the serial console of ${machine}. Enter gives a prompt; Ctrl-] leaves.\n`);
    process.stdin.on('data', onKeys);
    try {
      await withRawInput(() => connectStandardStreams(port, AbortSignal.any([invocation.signal, leave.signal])));
    } catch (error) {
      if (!leave.signal.aborted) throw error;
    } finally {
      process.stdin.off('data', onKeys).pause();
    }
    process.stderr.write('\n');
    return 0;
  });
