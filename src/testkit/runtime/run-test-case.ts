import { learnUnplannedAddresses } from '../commands/environment.ts';
import { isPython } from '../compile/types.ts';
import type { Scope } from '../scope/scope.ts';
import { runSteps } from '../steps/run.ts';
import { loadTestFunction } from './module-loader.ts';
import { createContext } from './test-context.ts';

export async function runTestCase(scope: Scope): Promise<void> {
  const { steps, module } = scope.test;
  await learnUnplannedAddresses(scope);
  if (steps.length > 0) await runSteps(steps, scope);
  if (module === undefined) return;
  const context = createContext(scope);
  if (isPython(module)) return (await import('../python/run.ts')).runPythonModule(scope, module, context);
  const test = await loadTestFunction(scope, module);
  await test(context);
}
