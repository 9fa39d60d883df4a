// Restoring a VM against booting it: until it answers, with its clock set and its lease taken, and until a command has run.
import { runProgram } from '../src/control/programs.ts';
import { openLab } from '../src/lab/open.ts';
import type { RunningLab } from '../src/lab/types.ts';
import type { MachinePlan } from '../src/machines/base/types.ts';
import { uniqueName } from '../test/support/cli.ts';
import { startTestLab } from '../test/support/lab.ts';
import { compare, report, type Samples, time } from './harness.ts';

const seed = await startTestLab('machines: { small: { kind: vm, memory: 256M }, large: { kind: vm, memory: 2G } }');
const { context, layout } = seed;
const tags: string[] = [];

/** By subject: the times that include a first command, which under emulation has all its code to translate. */
const withCommand: Record<string, Samples> = {};

async function start(title: string, lab: RunningLab, plan: MachinePlan): Promise<number> {
  const answering = await time(() => lab.bringUp([plan]));
  const command = await time(() => runProgram(lab.agent(plan.machine.spec.name), ['true']));
  withCommand[title] = [...(withCommand[title] ?? []), answering + command];
  return answering;
}

async function saved(plan: MachinePlan): Promise<MachinePlan> {
  const tag = `labrig/bench:${uniqueName()}`;
  tags.push(tag);
  return { ...plan, state: { name: 'saved', image: await seed.commit(plan.machine.spec.name, { tag, labels: {} }) } };
}

/** In a new container, on a switch that is already up. */
async function inNewLab(title: string, plan: MachinePlan): Promise<number> {
  const lab = await openLab(context, { name: seed.name, layout });
  try {
    await lab.bringUp([]);
    return await start(title, lab, plan);
  } finally {
    await lab.close();
  }
}

try {
  const [small, large] = seed.plans as [MachinePlan, MachinePlan];
  const [smallSaved, largeSaved] = [await saved(small), await saved(large)];
  let deep = smallSaved;
  for (let depth = 2; depth <= 5; depth++) {
    await seed.bringUp([deep]);
    deep = await saved(deep);
  }
  await seed.bringUp([smallSaved]);
  const fresh = {
    '256 MB, cold boot': small,
    '256 MB, restored in a new container': smallSaved,
    '2 GB, the same': largeSaved,
    '256 MB and five states deep, the same': deep,
  };
  const reset = '256 MB, reset between two tests';
  await compare(
    'A VM, up and answering',
    {
      ...Object.fromEntries(Object.entries(fresh).map(([title, plan]) => [title, () => inNewLab(title, plan)])),
      [reset]: () => start(reset, seed, smallSaved),
    },
    { runs: 7, warmUp: 0 },
  );
  report('The same, and a first command', withCommand);
} finally {
  await seed.bringUp([]);
  await seed.close();
  for (const tag of tags.reverse()) await context.engine.images.remove(tag);
}
