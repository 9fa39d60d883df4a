import type { StartupKey } from '../machines/base/types.ts';
import type { EventBody } from '../model/events.ts';
import type { LabSpec, Params } from '../model/spec.ts';
import { describeState, type State, withAncestors } from './graph.ts';
import type { Inputs } from './inputs.ts';
import { digest, keyedParams, portableSteps } from './key.ts';

/** The secrets that a state's recipe was given, or the recipe of one that it is built on. */
function secretsOf(state: State, { secrets = {} }: LabSpec): Params {
  const params = withAncestors([state.build]).flatMap(({ test }) => Object.entries(test.params));
  return Object.fromEntries(params.filter(([name]) => Object.hasOwn(secrets, name)));
}

const sorted = (map: Params): [string, string][] => Object.entries(map).sort(([a], [b]) => (a < b ? -1 : 1));

/**
 * The password is made of the recipe, its files and its parameters, which the labels hold only as digests. Whoever
 * needs the state has those, and since its key covers them, one key always goes with one password.
 */
export async function startupKeyOf(state: State, lab: LabSpec, inputs: Inputs): Promise<StartupKey> {
  const { test } = state.build;
  const before = state.parent && (await startupKeyOf(state.parent, lab, inputs)).password;
  const files = await inputs.digests(test);
  const password = digest([
    before,
    portableSteps(test.steps, lab.dir),
    sorted(files),
    sorted(keyedParams(test.params, lab)),
  ]);
  return { password, secrets: secretsOf(state, lab) };
}

/** For a state that is about to be pushed. */
export function secretWarning(state: State, lab: LabSpec): EventBody | undefined {
  const names = Object.keys(secretsOf(state, lab));
  if (names.length === 0) return undefined;
  const places = state.machine.kind === 'vm' ? 'its disk and its memory' : 'its files';
  return {
    type: 'notice',
    level: 'warning',
    text: `the state ${describeState(state)} was built with the secret${names.length > 1 ? 's' : ''} ${names.join(', ')}`,
    remedy: `Whoever can read the pool can read what the recipe left in ${places}.`,
  };
}
