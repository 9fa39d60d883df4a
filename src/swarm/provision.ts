import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { readDockerfile } from '../images/dockerfile.ts';
import type { ImageSource } from '../model/spec.ts';
import { buildsUsedBy, type PlannedTest, planTasks } from '../runner/plan.ts';
import type { RestoringProvider } from '../runner/restoring-provider.ts';
import { runSchedule } from '../runner/schedule.ts';
import { createTriage } from '../runner/triage.ts';
import { withAncestors } from '../states/graph.ts';
import { StatePool } from '../states/pool.ts';
import { allFinished } from '../util/waiting.ts';
import type { JobConfig } from './protocol.ts';
import { ensureWorkerImage } from './worker-image.ts';

/** Makes images and states once, on the manager, and puts them into the pool for every node. */
export async function provision(
  provider: RestoringProvider,
  tests: readonly PlannedTest[],
  repository: string,
): Promise<{ workerImage: string; images: JobConfig['images'] }> {
  const { context } = provider;
  const { engine, emit, signal } = context;
  const triage = createTriage(context);
  const runnable: PlannedTest[] = [];
  for (const test of tests) if ((await triage(test)) === undefined) runnable.push(test);

  const wanted = buildsUsedBy(runnable);
  const starts = [...new Set(runnable.map(({ start }) => start))];
  emit({ type: 'phase', phase: 'images' });
  const [workerImage] = await Promise.all([
    ensureWorkerImage(context),
    context.images.bundled('tools'),
    context.images.bundled('switch'),
  ]);
  const { missing, capacity } = await provider.survey(starts, wanted);
  // A selected test that saves a state runs on a worker, like any other, and so does all that is built on it.
  const savers = new Set(runnable.flatMap(({ build }) => build ?? []));
  const builds = missing.filter((build) => !withAncestors([build]).some((one) => savers.has(one)));
  await runSchedule({
    ...planTasks([], builds),
    workers: capacity.copies,
    // A state that fails is tried again by the workers that need it, which report it and skip its tests.
    run: async ({ build }) => void (build && !signal.aborted && (await provider.build(build))),
  });
  signal.throwIfAborted();

  const machines = [...starts, ...withAncestors(wanted).map(({ start }) => start)].flatMap((start) => start.machines);
  const streams = runnable.flatMap(({ test }) => Object.values(test.streams));
  const ofStreams = streams.flatMap((stream) =>
    stream.kind === 'container' && stream.source.kind !== 'disk' ? stream.source : [],
  );
  const sources = [...machines.map(({ spec }) => spec.source), ...ofStreams];
  await allFinished([...new Set(ofStreams)].map((source) => context.images.resolve(source)));
  // A digest means the same on every node, and cannot be given to an image as a name.
  const refs = new Set([...new Set(sources)].flatMap(namesIn).filter((ref) => !ref.includes('sha256:')));
  const identify = async (ref: string) => ({ ref, id: (await context.images.resolve({ kind: 'image', ref })).id });
  const images = await allFinished([...refs].map(identify));
  await provider.share();
  const named = images.map(({ ref, id }) => ({ tag: id, title: `image ${ref}` }));
  await new StatePool(engine, repository, { emit, need: 'push' }).send(named, signal);
  return { workerImage, images };
}

function namesIn(source: ImageSource): string[] {
  if (source.kind === 'image') return [source.ref];
  if (source.kind !== 'build') return [];
  return readDockerfile(readFileSync(resolve(source.context, source.dockerfile), 'utf8'), source.args).images;
}
