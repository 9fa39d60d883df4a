import { describePingFailure, pingAll } from '../../network/ping-all.ts';
import { countPairs, formatPingMatrix } from '../../network/ping-text.ts';
import { EXIT_SETUP } from '../../util/errors.ts';
import { parseDuration } from '../../util/units.ts';
import type { VerbRunner } from '../support/verb.ts';
import { withRunningLab } from '../support/with-lab.ts';

export const run: VerbRunner = async (invocation) => {
  const { options, signal } = invocation;
  const timeoutMs = options.timeout === undefined ? undefined : parseDuration(String(options.timeout));
  const report = await withRunningLab(invocation, (lab) => pingAll(lab, { signal, timeoutMs, everyPair: true }));
  const pairs = countPairs(report.results);
  if (options.json) process.stdout.write(`${JSON.stringify(report)}\n`);
  else if (pairs === 0) process.stdout.write('no machine has a path to another, so there is nothing to ping\n');
  else
    process.stdout.write(`${formatPingMatrix(report)}\n${report.ok ? `\nping_all passed for ${pairs} pairs\n` : ''}`);
  if (report.ok) return 0;
  process.stderr.write(`${describePingFailure(report)}\n`);
  return EXIT_SETUP;
};
