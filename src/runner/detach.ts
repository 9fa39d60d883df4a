import { listLabs, removeLab } from '../lab/inventory.ts';
import { joinLab } from '../lab/join.ts';
import { openLab } from '../lab/open.ts';
import type { RunningLab } from '../lab/types.ts';
import type { LabSpec } from '../model/spec.ts';
import { describePingFailure } from '../network/ping-all.ts';
import { consoleReporter } from '../report/console.ts';
import type { Settings } from '../settings/types.ts';
import { buildsOf, type Start } from '../states/graph.ts';
import { digest, portableMachine } from '../states/key.ts';
import { SetupError } from '../util/errors.ts';
import { shellWord } from '../util/words.ts';
import { EventBus } from './event-bus.ts';
import { checkRebuild, type LabPlan, planLab, standingStart } from './job-plan.ts';
import { openRestoringProvider, type RestoringProvider, surveyNetwork } from './restoring-provider.ts';

/** `lab up --detach`. It runs no tests, so it leaves no results folder. */
export async function upDetached(
  lab: LabSpec,
  settings: Settings,
  { target, signal }: { target: string; signal: AbortSignal },
): Promise<number> {
  const reporter = consoleReporter(settings.reporter === 'json' ? 'json' : 'plain', { signal });
  const bus = new EventBus([reporter]);
  const { emit } = bus;
  let provider: RestoringProvider | undefined;
  try {
    const plan = planLab(lab, settings, emit);
    const start = await standingStart(plan);
    checkRebuild(settings.rebuild, buildsOf(start));
    bus.start(plan, { ...settings, shard: undefined }, { id: 'detached', target, totalTests: 0 });
    provider = await openRestoringProvider(plan, settings, { emit, signal });
    await provider.provide(start);
    provider.copies.keepIdle(0);
    const verdict = await ensureRunning(provider, plan, start, settings);
    await provider.share();
    const name = shellWord(target);
    const machine = lab.machines[0]?.name ?? 'MACHINE';
    const remedy = `Next: lab shell ${name} ${machine}, lab test ${name}, lab down ${name}`;
    emit({ type: 'notice', level: 'info', text: `${lab.name} ${verdict}`, remedy });
    if (settings.reporter === 'json') emit({ type: 'job-end', exitStatus: 0 });
    return 0;
  } finally {
    await provider?.close();
    await reporter.close();
  }
}

async function ensureRunning(
  provider: RestoringProvider,
  plan: LabPlan,
  start: Start,
  settings: Settings,
): Promise<string> {
  const { context } = provider;
  const { name } = plan.lab;
  const plans = await provider.cache.machinePlans(start);
  const machines = plans.map(({ machine, state }) => [
    portableMachine(machine.spec),
    machine.fingerprint,
    state && { name: state.name, image: state.image },
  ]);
  const note = { content: digest([plan.layout, machines]) };
  const publish = async (lab: RunningLab): Promise<void> => {
    const specs = start.machines.map(({ spec }) => spec);
    if (specs.every((spec) => spec.ports.length === 0)) return;
    const { publishDetached } = await import('../lab/ports-detached.ts');
    await publishDetached(lab, specs, { engineDir: settings.engineDir, emit: context.emit });
  };

  // Labs that --keep-on-failure left have no such note, and are evidence that is not ours to replace.
  const earlier = (await listLabs(context.engine)).filter(
    (l) => l.name === name && l.life === 'detached' && l.note.content,
  );
  const same = earlier.find((other) => other.note.content === note.content && other.whole);
  if (same) {
    const lab = await joinLab(context, same.id);
    try {
      const report = await surveyNetwork(lab, context);
      const remedy = `\`lab net heal\` ends any faults, and after \`lab down\` the lab starts afresh.`;
      if (!report.ok) throw new SetupError(`${name} is already up, but ${describePingFailure(report)}`, { remedy });
      await publish(lab);
      return 'is already up';
    } finally {
      await lab.close();
    }
  }

  const lab = await openLab(context, { name, layout: plan.layout, keepable: true, note });
  try {
    // The old lab goes only once the new one works.
    await provider.bringUp(lab, start);
    for (const { id } of earlier) await removeLab(context.engine, id);
    await lab.detach();
    await publish(lab);
    return earlier.length > 0 ? 'is up, in place of one that had stopped or no longer matched its file' : 'is up';
  } finally {
    await lab.close();
  }
}
