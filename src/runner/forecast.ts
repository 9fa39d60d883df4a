import type { RunContext } from '../context/run-context.ts';
import { openRunContext } from '../context/run-context.ts';
import { printNotices } from '../report/print.ts';
import type { Settings } from '../settings/types.ts';
import { StateCache } from '../states/cache.ts';
import { type Build, buildsOf, type State, withAncestors } from '../states/graph.ts';
import type { StateRecord } from '../states/store.ts';
import { codeOf, SetupError } from '../util/errors.ts';
import type { LabPlan } from './job-plan.ts';

export interface StateForecast {
  /** `cached`, `missing (why)` or `not needed`. */
  verdict: string;
  toBuild: boolean;
  /** Absent while an image that the key covers is missing. */
  record?: StateRecord;
}

/** A context that looks but does not make: an image that is not there yet is an error instead of a build or a pull. */
export function openReadOnlyContext(settings: Settings, signal: AbortSignal): Promise<RunContext> {
  const fetch = (tag: string): Promise<never> =>
    Promise.reject(new SetupError(`the image ${tag} has not been built yet`));
  return openRunContext({
    settings: { ...settings, pull: 'never' },
    emit: printNotices,
    signal,
    pool: () => ({ fetch }),
  });
}

/** What a run would do about each state that `wanted` rest on. */
export async function forecastStates(
  context: RunContext,
  plan: LabPlan,
  wanted: readonly Build[],
  rebuild: readonly string[],
): Promise<Map<State, StateForecast>> {
  const cache = new StateCache(context, { ...plan, rebuild });
  const forecasts = new Map<State, StateForecast>();
  const needed = new Set(wanted);
  for (const build of withAncestors(wanted).reverse()) {
    for (const state of build.states) {
      const { record, reason } = await inspect(cache, state);
      const toBuild = reason !== undefined && needed.has(build);
      if (toBuild) for (const parent of buildsOf(build.start)) needed.add(parent);
      const verdict = toBuild ? `missing (${reason})` : reason === undefined ? 'cached' : 'not needed';
      forecasts.set(state, { verdict, toBuild, record });
    }
  }
  return new Map([...forecasts].reverse());
}

async function inspect(cache: StateCache, state: State): Promise<{ record?: StateRecord; reason?: string }> {
  try {
    const record = await cache.record(state);
    await cache.missing([state.build]);
    return cache.has(state) ? { record } : { record, reason: await cache.whyMissing(state) };
  } catch (error) {
    if (codeOf(error) !== 'ERR_LAB_SETUP' || !(error instanceof Error)) throw error;
    return { reason: error.message.replace(/, and the setting "pull".*/, '') };
  }
}
