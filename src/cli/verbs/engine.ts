import { connectEngine } from '../../engine/connect.ts';
import { LABEL } from '../../engine/labels.ts';
import { DEFAULT_ENGINE_DIR } from '../../engine/private-endpoint.ts';
import { privateEngineObstacle, stopPrivateEngine } from '../../engine/private-engine.ts';
import { SetupError } from '../../util/errors.ts';
import type { VerbRunner } from '../support/verb.ts';

export const start: VerbRunner = async ({ settings, signal }) => {
  const obstacle = privateEngineObstacle();
  if (obstacle) throw new SetupError(obstacle);
  let started = false;
  const onNotice = (): void => {
    started = true;
  };
  const engine = await connectEngine({ engineDir: settings.engineDir ?? DEFAULT_ENGINE_DIR, onNotice, signal });
  engine.close();
  console.log(`The private engine ${started ? 'is running' : 'was already running'} at ${engine.url}`);
  return 0;
};

export const stop: VerbRunner = async ({ settings, signal }) => {
  const obstacle = privateEngineObstacle();
  if (obstacle) throw new SetupError(`there is nothing to stop: ${obstacle}`);
  const stopped = await stopPrivateEngine(settings.engineDir ?? DEFAULT_ENGINE_DIR, signal);
  console.log(stopped ? 'The private engine has stopped' : 'The private engine was not running');
  return 0;
};

export const status: VerbRunner = async ({ settings }) => {
  const engine = await connectEngine({ engineDir: settings.engineDir, autoStart: false });
  try {
    const [info, containers] = await Promise.all([engine.info(), engine.containers.list([LABEL.lab])]);
    const rows = {
      engine: `${engine.url} (${engine.origin})`,
      version: `${info.product} ${info.version}, API ${info.apiVersion}`,
      host: `Linux ${info.kernel}, ${info.architecture}, ${info.cpus} CPUs, ${(info.memoryBytes / 2 ** 30).toFixed(1)} GiB`,
      data: `${info.dataDir} (${info.storageDriver})`,
      containers: `${containers.length} of labs`,
    };
    for (const [name, value] of Object.entries(rows)) console.log(`${name.padEnd(12)}${value}`);
    return 0;
  } finally {
    engine.close();
  }
};

/** Starts the engine if a run would, so that the URL always works. */
export const host: VerbRunner = async ({ settings, signal }) => {
  const engine = await connectEngine({ engineDir: settings.engineDir, onNotice: console.error, signal });
  engine.close();
  console.log(engine.url);
  return 0;
};
