// What passing tests pay for --trace. BENCH_BASELINE names the lab.js of another build, to compare the default with.
import { rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { LAB_COMMAND, spawnProgram, tempLab } from '../test/support/cli.ts';
import { readJob } from '../test/support/job.ts';
import { compare } from './harness.ts';

const TESTS = 40;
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

const { BENCH_BASELINE: baseline } = process.env;
await compare('A passing test on two containers', {
  ...(baseline !== undefined && { baseline: () => timePerTest(baseline) }),
  default: () => timePerTest(LAB_COMMAND),
  '--trace on-failure': () => timePerTest(LAB_COMMAND, '--trace', 'on-failure'),
  '--trace on': () => timePerTest(LAB_COMMAND, '--trace', 'on'),
});
await rm(dirname(dir), { recursive: true });
