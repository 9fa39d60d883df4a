// What a test's module adds to a test that has only a step.
import { runJob } from '../src/index.ts';
import { tempLab, uniqueName } from '../test/support/cli.ts';
import { compare } from './harness.ts';

const TESTS = process.env.BENCH_RUNS === '1' ? 5 : 20;
const cwd = tempLab({
  'lab.yaml': `name: ${uniqueName()}\nmachines: [box]\ntests: { step: ['true'], typescript: case.ts, python: case.py }`,
  'case.ts': "export default (t) => t.machine.session.cmd('true');",
  'case.py': 'def test(t):\n    t.machine.session.cmd("true")\n',
});

/** The time from one test's end to the next one's, which leaves the job's own start and end out. */
const perTest = (only: string) => async (): Promise<number> => {
  const { results } = await runJob({ lab: '.', cwd, only: [only], repeat: TESTS, jobs: 1 });
  if (results.pass !== TESTS) throw new Error(results.tests[0]?.fail_reason);
  const ends = results.tests.map((test) => test.time_end * 1000);
  return (Math.max(...ends) - Math.min(...ends)) / (TESTS - 1);
};

await compare(
  'One more test on a clean container',
  { 'a step': perTest('step'), 'a TypeScript module': perTest('typescript'), 'a Python module': perTest('python') },
  { runs: 3, warmUp: 0 },
);
