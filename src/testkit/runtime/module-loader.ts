import type { Scope } from '../scope/scope.ts';
import { sourceMapsOf } from '../scope/source-maps.ts';
import { importModule } from './import-module.ts';

/** The bundle is imported from memory, so that nothing is written beside the user's files or left behind. */
export async function loadTestFunction(scope: Scope, file: string): Promise<(context: unknown) => unknown> {
  const program = await scope.compiler.testModule(file);
  scope.root.once(sourceMapsOf).add(program);
  const url = `data:text/javascript;base64,${Buffer.from(program.code).toString('base64')}`;
  const { default: exported } = (await importModule(url)) as { default?: { default?: unknown } };
  // CommonJS made by a transpiler has its default export one level down.
  const test: unknown = typeof exported === 'function' ? exported : exported?.default;
  if (typeof test === 'function') return test as (context: unknown) => unknown;
  throw new TypeError(`${file} must export its test: \`export default async function (t) { … }\``);
}
