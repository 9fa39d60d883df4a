import { awaitReady, describeCheck } from '../../control/readiness.ts';
import type { Step } from '../../model/spec.ts';
import { messageOf, UsageError } from '../../util/errors.ts';
import { barrierFor } from '../barriers/barriers.ts';
import { toScript } from '../commands/command.ts';
import { machineEnv } from '../commands/environment.ts';
import { describeEnd, runCommand } from '../commands/run-command.ts';
import { waitForService } from '../machine/waits.ts';
import { DEFAULT_WAIT_MS } from '../scope/duration.ts';
import type { TaskRun } from '../streams/task.ts';
import { programOf } from '../streams/work.ts';

/** A step that is done in one place at a time. */
export type PlacedStep = Extract<Step, { kind: 'run' | 'start' | 'copy' | 'wait' | 'barrier' }>;

export type StepTarget = Pick<TaskRun, 'scope' | 'stream' | 'place'> & {
  /** By machine: how many `start` steps came in a row, and whether a `wait` has followed them. */
  readonly started: Map<string, { count: number; awaited: boolean }>;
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

type StepOf<Kind> = Extract<Step, { kind: Kind }>;

function processOf({ scope, place, stream }: StepTarget, { user, cwd, env }: Step) {
  return { user, cwd, env: { ...machineEnv(scope, place.machine ?? stream), ...env } };
}

function isMachine({ scope, place }: StepTarget): boolean {
  return scope.root.lab.machines.some(({ name }) => name === place.machine);
}

async function run(target: StepTarget, step: StepOf<'run'>): Promise<void> {
  const { scope, place } = target;
  const end = await runCommand(scope, place.agent, step.command, processOf(target, step));
  if (end.status !== 0) throw new Error(describeEnd(step.command, end));
}

async function start(target: StepTarget, step: StepOf<'start'>): Promise<void> {
  const { scope, place, stream, started } = target;
  if (!isMachine(target)) {
    throw new UsageError(`"start" needs a machine, and ${stream} is none: use "run" with "background: true"`);
  }
  await scope.lab.actions.startup(place.id, { start: step.command, ...processOf(target, step) });
  const before = started.get(place.id);
  started.set(place.id, { count: before?.awaited === false ? before.count + 1 : 1, awaited: false });
}

async function wait(target: StepTarget, step: StepOf<'wait'>): Promise<void> {
  const { scope, place, started } = target;
  const check = { ...step.check, timeoutMs: step.timeoutMs ?? DEFAULT_WAIT_MS };
  const process = processOf(target, step);
  const starts = started.get(place.id);
  // What tells that a service is up must be waited for again whenever the service starts again.
  if (starts) {
    starts.awaited = true;
    return waitForService(scope, place.id, { wait: check, starts: starts.count, ...process });
  }
  const env = { ...process.env, ...(scope.task !== undefined && { LAB_PARTY: scope.task }) };
  await awaitReady(place.agent, check, { ...process, env, signal: scope.signal, throughBoots: isMachine(target) });
}

export async function performStep(target: StepTarget, step: PlacedStep): Promise<void> {
  const { scope, place, stream } = target;
  switch (step.kind) {
    case 'run':
      return run(target, step);
    case 'start':
      return start(target, step);
    case 'wait':
      return wait(target, step);
    case 'copy': {
      const { upload } = await import('../machine/transfer.ts');
      return upload(place.agent, step.from, step.to, scope.signal, { asInput: true }).catch((error: unknown) => {
        throw new Error(`cannot ${describeStep(step)}: ${messageOf(error)}`, { cause: error });
      });
    }
    case 'barrier':
      await barrierFor(scope, scope.task ?? stream)(step.name, step.count, { timeout: step.timeoutMs });
  }
}
