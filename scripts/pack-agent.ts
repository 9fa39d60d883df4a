// Puts the built agent into dist/ before `npm pack`, so that the package's users need not compile it.
import { readdirSync, renameSync, rmSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { extract } from 'tar-fs';
import { connectEngine } from '../src/engine/connect.ts';
import { bundledRecipe, prebuiltAgentDir } from '../src/images/bundled.ts';
import { messageOf } from '../src/util/errors.ts';
import { packagePath } from '../src/util/package-root.ts';
import { printingImageStore } from './image-store.ts';

const ARCHIVE = 'tar -c -C /tools agent idle -C / LICENSES.txt';

async function packAgent(): Promise<void> {
  const engine = await connectEngine({ engineDir: process.env.LAB_ENGINE_DIR, onNotice: console.error });
  const store = printingImageStore(engine);
  const recipeOf = (stage?: string) => bundledRecipe('tools', engine, () => store.base(), stage);
  const { id: image } = await store.ensure(await recipeOf('build'));
  const dir = await prebuiltAgentDir(engine, (await recipeOf()).inputs);
  const container = await engine.containers.create({
    image,
    argv: ['sh', '-c', ARCHIVE],
    labels: {},
    autoRemove: true,
  });
  try {
    const { io } = await container.attach();
    await container.start();
    await pipeline(io, extract(`${dir}.partial`));
    if (readdirSync(`${dir}.partial`).length < 3) throw new Error('the image does not hold it');
    renameSync(`${dir}.partial`, dir);
  } finally {
    rmSync(`${dir}.partial`, { recursive: true, force: true });
    await container.remove();
  }
}

rmSync(packagePath('dist', 'agent'), { recursive: true, force: true });
await packAgent().catch((error: unknown) =>
  console.error(`The package will not carry the agent, so its first run will compile it: ${messageOf(error)}`),
);
