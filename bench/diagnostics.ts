// What passing tests pay for the report of a failure: by default, and with --trace.
import { join } from 'node:path';
import { LAB_COMMAND, spawnProgram, tempLab } from '../test/support/cli.ts';
import { editFile, readJob } from '../test/support/job.ts';
import { freshCheckout } from '../test/support/shipping.ts';
import { compare } from './harness.ts';
import { buildCheckout } from './peers/checkout.ts';

const TESTS = 30;
const dir = tempLab({
  'lab.yaml': `
machines: { server: { command: exec nc -ll -p 80 -e echo served, ready: { port: 80 } }, client: {} }
tests: { t: [{ on: client, run: nc server 80 }] }`,
});

/** From the end of the first test on, so that the start of the job does not count. */
async function timePerTest(command: string, ...flags: string[]): Promise<number> {
  const args = [command, 'up', '--repeat', String(TESTS + 1), '--jobs', '1', '--reporter', 'json', ...flags];
  const job = readJob(await spawnProgram(process.execPath, args, { cwd: dir, input: '' }).done);
  if (job.status !== 0) throw new Error(job.trouble);
  const ends = job.of('test-end').map(({ time }) => time);
  return (Math.max(...ends) - Math.min(...ends)) / TESTS;
}

// By default, all that a passing test does for the report is to follow its machines' logs.
const checkout = await freshCheckout();
editFile(join(checkout, 'src/machines/machine.ts'), /this\.recorder\.follow\(.*/, '');
const baseline = await buildCheckout(checkout);

// Many short rounds, since the machine's speed drifts by far more than is to be measured.
await compare(
  'A passing test on two containers (target: 1.03)',
  { 'a build that records nothing': () => timePerTest(baseline), default: () => timePerTest(LAB_COMMAND) },
  { runs: 31 },
);
await compare(
  'The same with a trace',
  Object.fromEntries(
    ['off', 'on-failure', 'on'].map((mode) => [mode, () => timePerTest(LAB_COMMAND, '--trace', mode)]),
  ),
  { runs: 7, warmUp: 0 },
);
