import { engineVerbs } from './groups/engine.ts';
import { filesVerbs } from './groups/files.ts';
import { labFileVerbs } from './groups/lab-file.ts';
import { networkVerbs } from './groups/network.ts';
import { resultsVerbs } from './groups/results.ts';
import { runVerbs } from './groups/run.ts';
import { runningLabVerbs } from './groups/running-lab.ts';
import { statesVerbs } from './groups/states.ts';
import type { Verb } from './support/verb.ts';

export const VERBS: readonly Verb[] = [
  ...engineVerbs,
  ...filesVerbs,
  ...labFileVerbs,
  ...networkVerbs,
  ...resultsVerbs,
  ...runVerbs,
  ...runningLabVerbs,
  ...statesVerbs,
].sort((a, b) => (a.name < b.name ? -1 : 1));
