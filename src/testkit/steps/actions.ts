import { awaitReady, describeCheck } from '../../control/readiness.ts';
import type { Check, Command, Params, Step } from '../../model/spec.ts';
import { messageOf, UsageError } from '../../util/errors.ts';
import { barrierFor } from '../barriers/barriers.ts';
import { toScript } from '../commands/command.ts';
import { machineEnv } from '../commands/environment.ts';
import { describeEnd, runCommand } from '../commands/run-command.ts';
import { DEFAULT_WAIT_MS } from '../scope/duration.ts';
import type { TaskRun } from '../streams/task.ts';
import { programOf } from '../streams/work.ts';

/** A step that is done in one place at a time. */
export type PlacedStep = Extract<Step, { kind: 'run' | 'start' | 'copy' | 'wait' | 'barrier' }>;

export type StepTarget = Pick<TaskRun, 'scope' | 'stream' | 'place'> & {
  /** The machines on which a `start` step has run. */
  readonly started: Set<string>;
};

export function describeStep(step: PlacedStep): string {
  if (step.kind === 'copy') return `copy ${step.from} to ${step.to}`;
  if (step.kind === 'wait') return `wait for ${describeCheck(step.check)}`;
  if (step.kind === 'barrier') return `barrier ${step.name}`;
  return `${step.kind} ${toScript(step.command).trim()}`;
}

export function taskNameOf(step: PlacedStep): string {
  return step.kind === 'run' ? programOf(step.command) : step.kind;
}

function envOf({ scope, place, stream }: StepTarget): Record<string, string> {
  return machineEnv(scope, place.machine ?? stream);
}

async function run(target: StepTarget, command: Command): Promise<void> {
  const end = await runCommand(target.scope, target.place.agent, command, { env: envOf(target) });
  if (end.status !== 0) throw new Error(describeEnd(command, end));
}

async function start(target: StepTarget, command: Command): Promise<void> {
  const { scope, place, stream, started } = target;
  if (!scope.root.lab.machines.some(({ name }) => name === place.machine)) {
    throw new UsageError(`"start" needs a machine, and ${stream} is none: use "run" with "background: true"`);
  }
  await scope.lab.actions.startup(place.id, { start: command, env: envOf(target) });
  started.add(place.id);
}

async function wait(target: StepTarget, check: Check, timeoutMs: number): Promise<void> {
  const { scope, place, started } = target;
  const env = envOf(target);
  const recorded = (): Promise<void> => scope.lab.actions.startup(place.id, { wait: { ...check, timeoutMs }, env });
  // What tells that a service is up must be waited for again whenever the service starts again.
  if (started.has(place.id)) return recorded();
  const party: Params = scope.task === undefined ? {} : { LAB_PARTY: scope.task };
  await awaitReady(place.agent, { ...check, timeoutMs }, { env: { ...env, ...party }, signal: scope.signal });
}

export async function performStep(target: StepTarget, step: PlacedStep): Promise<void> {
  const { scope, place, stream } = target;
  switch (step.kind) {
    case 'run':
      return run(target, step.command);
    case 'start':
      return start(target, step.command);
    case 'wait':
      return wait(target, step.check, step.timeoutMs ?? DEFAULT_WAIT_MS);
    case 'copy': {
      const { upload } = await import('../machine/transfer.ts');
      return upload(place.agent, step.from, step.to, scope.signal).catch((error: unknown) => {
        throw new Error(`cannot ${describeStep(step)}: ${messageOf(error)}`, { cause: error });
      });
    }
    case 'barrier':
      await barrierFor(scope, scope.task ?? stream)(step.name, step.count, { timeout: step.timeoutMs });
  }
}
