import { createHash } from 'node:crypto';
import { existsSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { basename, join, relative, resolve, sep } from 'node:path';
import dockerignore from '@balena/dockerignore';
import type { BuildFile } from '../engine/buildkit/types.ts';
import type { Engine, ImageDetails } from '../engine/types.ts';
import type { BuildSource } from '../model/spec.ts';
import { messageOf, SetupError } from '../util/errors.ts';
import { shortPath } from '../util/problems.ts';
import { allFinished } from '../util/waiting.ts';
import { BASE_TAG } from './base-tag.ts';
import { buildWithBest } from './builder.ts';
import {
  type ContextEntry,
  type Exclusions,
  hashContext,
  listContext,
  packContext,
  readEntry,
  userFileMode,
} from './context.ts';
import { HERE_DOCUMENTS, readDockerfile } from './dockerfile.ts';
import { withoutSyntaxDirective } from './dockerfile-syntax.ts';
import type { ImageRecipe } from './types.ts';

export interface Parents {
  ensureBase(): Promise<unknown>;
  named(ref: string): Promise<ImageDetails>;
}

const HIDDEN_DOCKERFILE = '.labrig.Dockerfile';
/** Every run writes here, so a context that holds the lab file would otherwise change with every run. */
const RESULTS = '**/lab-results';

/** The inputs are the context, the Dockerfile, the arguments, the target and the parent images. */
export async function userBuildRecipe(source: BuildSource, engine: Engine, parents: Parents): Promise<ImageRecipe> {
  const { listed, entries, dockerfile, text, digest } = await readContext(source).catch((error: unknown) => {
    throw new SetupError(`cannot read the build context ${source.context}: ${messageOf(error)}`);
  });
  const { target, inline, secrets = [] } = source;
  const needs = readDockerfile(text, source.args, target);
  // Pulled here and not by the build, so that the pull policy applies.
  const parentImages = await allFinished(needs.images.map((ref) => parents.named(ref)));
  const args = { ...(needs.usesBase && { BASE: BASE_TAG }), ...source.args };
  const folder = basename(source.context);
  const file = inline === undefined ? shortPath(resolve(source.context, source.dockerfile)) : 'the inline Dockerfile';
  // What the classic builder made of a here-document must not be found again.
  const newer = { target, inline, hereDocuments: needs.features.includes(HERE_DOCUMENTS) || undefined };
  return {
    name: [
      'build',
      ...(folder
        .toLowerCase()
        .slice(0, 60)
        .match(/[a-z0-9]+/g) ?? []),
    ].join('-'),
    title: `the image ${target === undefined ? '' : `"${target}" `}in ${folder}`,
    inputs: [
      ...[digest, dockerfile, JSON.stringify(Object.entries(args).sort())],
      ...parentImages.map(({ id }) => id),
      ...[JSON.stringify(newer)].filter((json) => json !== '{}'),
    ],
    async make(result, progress) {
      if (needs.usesBase) await parents.ensureBase();
      const options = { ...result, ...progress, args, ...(target !== undefined && { target }) };
      await buildWithBest(file, needs, engine, {
        fetch: parents.named,
        async classic() {
          if (secrets.length > 0)
            throw new SetupError(`the secrets of ${file} need BuildKit`, { remedy: 'Use Docker 23 or later.' });
          await engine.images.build({ ...options, context: await packContext(entries, userFileMode), dockerfile });
        },
        buildKit: ({ keepFrontend }) =>
          engine.images.build({
            ...options,
            context: {
              dockerfile: keepFrontend ? text : withoutSyntaxDirective(text),
              files: listed.map(buildFileOf),
              contextKey: createHash('sha256').update(source.context).digest('hex'),
              async secret(id) {
                const path = secrets.find((secret) => secret.id === id)?.file;
                return path === undefined ? undefined : readFile(path);
              },
            },
          }),
      });
    },
  };
}

function buildFileOf(entry: ContextEntry): BuildFile {
  const { name, path, stats } = entry;
  return {
    name,
    kind: stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : 'link',
    mode: userFileMode(stats),
    size: stats.size,
    modifiedMs: stats.mtimeMs,
    changedMs: stats.ctimeMs,
    ...(stats.isSymbolicLink() && { linkTarget: readlinkSync(path) }),
    read: () => readEntry(entry),
  };
}

/** `listed` is the context alone, and `entries` is the classic builder's archive, which holds the Dockerfile too. */
async function readContext({ context, dockerfile: typed, inline }: BuildSource) {
  const path = resolve(context, typed);
  const text = inline ?? readFileSync(path, 'utf8');
  const listed = listContext(context, readExclusions(context, inline === undefined ? path : undefined));
  const inside = relative(context, path).replaceAll(sep, '/');
  const isListed = inline === undefined && listed.some(({ name, stats }) => name === inside && stats.isFile());
  const entries = isListed ? listed : withHiddenDockerfile(listed, inline === undefined ? path : context, inline);
  const dockerfile = isListed ? inside : HIDDEN_DOCKERFILE;
  return { listed, entries, dockerfile, text, digest: await hashContext(entries, userFileMode) };
}

/**
 * The engine needs the Dockerfile in the archive, even one that is ignored, linked to or outside the context. It keeps
 * the file from `COPY` if the archive's own .dockerignore names it.
 */
function withHiddenDockerfile(entries: ContextEntry[], path: string, text: string | undefined): ContextEntry[] {
  const stats = statSync(path);
  return [
    ...entries.filter(({ name }) => name !== '.dockerignore'),
    { name: HIDDEN_DOCKERFILE, path, stats, text },
    { name: '.dockerignore', path, stats, text: `${HIDDEN_DOCKERFILE}\n.dockerignore\n` },
  ];
}

function readExclusions(context: string, dockerfile: string | undefined): Exclusions {
  const candidates = [
    ...(dockerfile === undefined ? [] : [`${dockerfile}.dockerignore`]),
    join(context, '.dockerignore'),
  ];
  const file = candidates.find((path) => existsSync(path));
  const patterns = file ? readFileSync(file, 'utf8').replace(/^\uFEFF/, '') : '';
  const matcher = dockerignore.default({ ignorecase: false }).add(RESULTS).add(patterns);
  return { ignores: (name) => matcher.ignores(name), hasExceptions: /^\s*!/m.test(patterns) };
}
