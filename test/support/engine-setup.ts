import { printingImageStore } from '../../scripts/image-store.ts';
import { allFinished } from '../../src/util/waiting.ts';
import { testEngine } from './cli.ts';

/** Starts the engine and builds what tests run on, side by side, so that no test's time-out has to cover that. */
export default async function setup(): Promise<void> {
  const engine = await testEngine();
  const store = printingImageStore(engine);
  await allFinished((['guest', 'tools', 'switch', 'vm'] as const).map((name) => store.bundled(name)));
  engine.close();
}
