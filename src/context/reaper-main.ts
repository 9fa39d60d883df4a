import { setTimeout as sleep } from 'node:timers/promises';
import { connectEngine } from '../engine/connect.ts';
import { sweepRun } from './sweep.ts';

// The engine finishes requests that the owner made just before it died, so one look is not enough.
const PAUSES_MS = [0, 1000, 2000, 4000];

const [engineDir, runId = '', ...spared] = process.argv.slice(2);
const engine = await connectEngine({ engineDir: engineDir || undefined, autoStart: false, onNotice: () => {} });
for (const pauseMs of PAUSES_MS) {
  await sleep(pauseMs);
  await sweepRun(engine, runId, new Set(spared));
}
engine.close();
