import type { RunContext } from '../context/run-context.ts';
import { runProgram } from '../control/programs.ts';
import { openLab } from '../lab/open.ts';
import type { RunningLab } from '../lab/types.ts';
import type { MachinePlan } from '../machines/base/types.ts';
import { sandboxRefusal } from '../machines/container/sandbox.ts';
import { prepareMachine } from '../machines/prepare.ts';
import { Faults } from '../network/faults.ts';
import { planLayout } from '../network/layout.ts';
import { describePingFailure, pingAll } from '../network/ping-all.ts';
import { loadLab } from '../spec/load.ts';
import { messageOf, SetupError } from '../util/errors.ts';
import { packagePath } from '../util/package-root.ts';
import { allFinished } from '../util/waiting.ts';
import { type Finding, failureFinding, faultsFinding, resetFinding } from './findings.ts';

/** Does with a lab of two containers what every run does. */
export async function* tryLab(context: RunContext): AsyncGenerator<Finding> {
  let check = 'switch';
  let lab: RunningLab | undefined;
  try {
    const spec = await loadLab(packagePath('assets', 'doctor'));
    const source = { kind: 'image', ref: (await context.images.bundled('switch')).id } as const;
    const plans = await allFinished(
      spec.machines.map(async (machine) => ({ machine: await prepareMachine(context, { ...machine, source }) })),
    );
    lab = await openLab(context, { name: spec.name, layout: planLayout(spec) });
    await bringUp(lab, plans, context.signal);
    yield { check, status: 'ok', message: 'two machines took their leases and reach each other' };

    yield faultsFinding(await new Faults(lab).partition(['one'], ['two'], false).then(() => undefined, messageOf));

    check = 'reset';
    await runProgram(lab.agent('one'), ['touch', '/left-over']);
    await bringUp(lab, plans, context.signal);
    await runProgram(lab.agent('one'), ['sh', '-c', '! ls /left-over']);
    yield resetFinding(sandboxRefusal(context));
  } catch (error) {
    context.signal.throwIfAborted();
    yield failureFinding(check, error);
  } finally {
    await lab?.close();
  }
}

async function bringUp(lab: RunningLab, plans: MachinePlan[], signal: AbortSignal): Promise<void> {
  await lab.bringUp(plans);
  const report = await pingAll(lab, { signal });
  if (!report.ok) throw new SetupError(describePingFailure(report));
}
