// What one more isolated test costs, against the containers that it would otherwise need.
import { printingImageStore } from '../scripts/image-store.ts';
import { findProgram } from '../src/util/find-program.ts';
import { LAB_COMMAND, mustRun, tempLab, testEngine } from '../test/support/cli.ts';
import { compare, time } from './harness.ts';

const PARALLEL_RUNS = 4;
const DOCKER_RUNS = 16;
const FEW = 10;

const engine = await testEngine();
const store = printingImageStore(engine);
const [guest] = await Promise.all([store.bundled('guest'), store.bundled('tools'), store.bundled('switch')]);
const env = { DOCKER_HOST: engine.url };
const cwd = tempLab({
  'lab.yaml': "machines: [a, b]\ntests: { steps: [{ on: a, run: 'true' }], module: test.ts }",
  'test.ts': "export default (t) => t.machines.a.session.cmd('true');",
});

const up = (...args: string[]) => time(() => mustRun(process.execPath, [LAB_COMMAND, 'up', ...args], { cwd, env }));

/** The difference between a long job and a short one, so that starting the lab does not count. */
const oneMore =
  (more: number, ...args: string[]) =>
  async () =>
    ((await up(...args, '--repeat', String(FEW + more))) - (await up(...args, '--repeat', String(FEW)))) / more;

async function twoDockerRuns(): Promise<number> {
  const worker = async (): Promise<void> => {
    for (let run = 0; run < DOCKER_RUNS / PARALLEL_RUNS; run++)
      await mustRun(findProgram('docker') ?? 'docker', ['run', '--rm', '--network', 'none', guest.id, 'true'], { env });
  };
  return (2 * (await time(() => Promise.all(Array.from({ length: PARALLEL_RUNS }, worker))))) / DOCKER_RUNS;
}

await compare(
  'One more isolated test on two containers (target: at most 0.12 with steps)',
  {
    'two `docker run`, four at a time': twoDockerRuns,
    'with steps': oneMore(100, '--only', 'steps'),
    'with a module': oneMore(40, '--only', 'module'),
    'with steps, --reset new-container': oneMore(10, '--only', 'steps', '--reset', 'new-container'),
  },
  { runs: 3, warmUp: 0 },
);
