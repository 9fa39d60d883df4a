import { dirname } from 'node:path';
import { Verdict } from '../verdicts/verdict.ts';
import { CachingCompiler } from './compiler.ts';
import { pythonImports } from './python.ts';
import { isPython } from './types.ts';

/** The local files that a module imports, itself included. One that does not compile gives those known to matter. */
export async function moduleInputs(file: string, labDir = dirname(file)): Promise<string[]> {
  try {
    if (isPython(file)) return await pythonImports(file, labDir);
    return (await new CachingCompiler().bundleOf(file)).inputs;
  } catch (error) {
    const broken = error instanceof Verdict ? error.options.at?.file : undefined;
    return [...new Set([file, broken ?? file])];
  }
}
