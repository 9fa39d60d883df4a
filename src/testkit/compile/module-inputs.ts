import { Verdict } from '../verdicts/verdict.ts';
import { CachingCompiler } from './compiler.ts';

/** The local files that a module bundles, itself included. One that does not compile gives those known to matter. */
export async function moduleInputs(file: string): Promise<string[]> {
  try {
    return (await new CachingCompiler().bundleOf(file)).inputs;
  } catch (error) {
    const broken = error instanceof Verdict ? error.options.at?.file : undefined;
    return [...new Set([file, broken ?? file])];
  }
}
