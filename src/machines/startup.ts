import type { RunContext } from '../context/run-context.ts';
import type { Labels } from '../engine/labels.ts';
import type { StartupAction } from '../model/spec.ts';
import { SetupError } from '../util/errors.ts';
import { STARTUP_LABEL } from './base/labels.ts';
import type { MachinePlan } from './base/types.ts';

/** How a saved state records what to start whenever its machine comes up without its memory. */
export function startupLabels(startup: readonly StartupAction[]): Labels {
  return { [STARTUP_LABEL]: JSON.stringify(startup) };
}

export async function storedStartup(context: RunContext, { state, machine }: MachinePlan): Promise<StartupAction[]> {
  if (!state) return [];
  const image = await context.once(`state ${state.image}`, () => context.engine.images.inspect(state.image));
  if (!image) throw new SetupError(`the state "${state.name}" of ${machine.spec.name} was removed during the run`);
  return JSON.parse(image.labels[STARTUP_LABEL] ?? '[]') as StartupAction[];
}
