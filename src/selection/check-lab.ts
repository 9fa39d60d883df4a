import type { LabSpec } from '../model/spec.ts';
import { planLayout } from '../network/layout.ts';
import { type Problem, SpecError } from '../util/problems.ts';
import { ineffectiveKeyHints } from './ineffective-keys.ts';
import { loadTests } from './select.ts';

/** Finds the mistakes that show only once addresses are given out and variants expanded. */
export function checkLab(lab: LabSpec, onWarning: (message: string) => void): void {
  const problems: Problem[] = [];
  for (const check of [() => planLayout(lab), () => loadTests(lab, { onWarning }).check()]) {
    try {
      check();
    } catch (error) {
      if (!(error instanceof SpecError)) throw error;
      problems.push(...error.problems);
    }
  }
  if (problems.length > 0) throw new SpecError(problems);
  for (const hint of ineffectiveKeyHints(lab)) onWarning(hint);
}
