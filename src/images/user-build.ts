import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename, join, relative, resolve, sep } from 'node:path';
import dockerignore from '@balena/dockerignore';
import type { Engine, ImageDetails } from '../engine/types.ts';
import type { ImageSource } from '../model/spec.ts';
import { messageOf, SetupError } from '../util/errors.ts';
import { allFinished } from '../util/waiting.ts';
import { BASE_TAG } from './base-tag.ts';
import { type ContextEntry, type Exclusions, hashContext, listContext, packContext, userFileMode } from './context.ts';
import { readDockerfile } from './dockerfile.ts';
import type { ImageRecipe } from './types.ts';

type BuildSource = Extract<ImageSource, { kind: 'build' }>;

export interface Parents {
  ensureBase(): Promise<unknown>;
  named(ref: string): Promise<ImageDetails>;
}

const HIDDEN_DOCKERFILE = '.labrig.Dockerfile';
/** Every run writes here, so a context that holds the lab file would otherwise change with every run. */
const RESULTS = '**/lab-results';

/** The inputs are the context, the Dockerfile, the arguments and the parent images. */
export async function userBuildRecipe(source: BuildSource, engine: Engine, parents: Parents): Promise<ImageRecipe> {
  const { entries, dockerfile, text, digest } = await readContext(source).catch((error: unknown) => {
    throw new SetupError(`cannot read the build context ${source.context}: ${messageOf(error)}`);
  });
  const { usesBase, images } = readDockerfile(text, source.args);
  // Pulled here and not by the build, so that the pull policy and the user's credentials apply.
  const parentImages = await allFinished(images.map((ref) => parents.named(ref)));
  const args = { ...(usesBase && { BASE: BASE_TAG }), ...source.args };
  const folder = basename(source.context);
  return {
    name: [
      'build',
      ...(folder
        .toLowerCase()
        .slice(0, 60)
        .match(/[a-z0-9]+/g) ?? []),
    ].join('-'),
    title: `the image in ${folder}`,
    inputs: [digest, dockerfile, JSON.stringify(Object.entries(args).sort()), ...parentImages.map(({ id }) => id)],
    async make(target, progress) {
      if (usesBase) await parents.ensureBase();
      await engine.images.build({
        ...target,
        ...progress,
        context: await packContext(entries, userFileMode),
        dockerfile,
        args,
      });
    },
  };
}

async function readContext(source: BuildSource) {
  const path = resolve(source.context, source.dockerfile);
  const text = readFileSync(path, 'utf8');
  const listed = listContext(source.context, readExclusions(source.context, path));
  const inside = relative(source.context, path).replaceAll(sep, '/');
  const isListed = listed.some(({ name, stats }) => name === inside && stats.isFile());
  const entries = isListed ? listed : withHiddenDockerfile(listed, path);
  const dockerfile = isListed ? inside : HIDDEN_DOCKERFILE;
  return { entries, dockerfile, text, digest: await hashContext(entries, userFileMode) };
}

/**
 * The engine needs the Dockerfile in the archive, even one that is ignored, linked to or outside the context. It keeps
 * the file from `COPY` if the archive's own .dockerignore names it.
 */
function withHiddenDockerfile(entries: ContextEntry[], path: string): ContextEntry[] {
  const stats = statSync(path);
  return [
    ...entries.filter(({ name }) => name !== '.dockerignore'),
    { name: HIDDEN_DOCKERFILE, path, stats },
    { name: '.dockerignore', path, stats, text: `${HIDDEN_DOCKERFILE}\n.dockerignore\n` },
  ];
}

function readExclusions(context: string, dockerfile: string): Exclusions {
  const file = [`${dockerfile}.dockerignore`, join(context, '.dockerignore')].find((path) => existsSync(path));
  const patterns = file ? readFileSync(file, 'utf8').replace(/^\uFEFF/, '') : '';
  const matcher = dockerignore.default({ ignorecase: false }).add(RESULTS).add(patterns);
  return { ignores: (name) => matcher.ignores(name), hasExceptions: /^\s*!/m.test(patterns) };
}
