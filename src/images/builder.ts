// Chooses among the engine's builders: BuildKit with its own Dockerfile frontend, BuildKit with a frontend from a
// registry, and the classic builder.
import { isAtLeast } from '../engine/api-version.ts';
import type { Engine } from '../engine/types.ts';
import { codeOf, messageOf, SetupError } from '../util/errors.ts';
import { type DockerfileNeeds, HERE_DOCUMENTS } from './dockerfile.ts';

export interface Builders {
  classic(): Promise<unknown>;
  /** With `keepFrontend: false`, the Dockerfile's `# syntax=` line is left out. */
  buildKit(options: { keepFrontend: boolean }): Promise<unknown>;
  /** Brings an image into the engine, under the pull policy. */
  fetch(ref: string): Promise<unknown>;
}

/** Docker 23. */
const HERE_DOCUMENTS_API = '1.42';
const DOCKER_FRONTEND = /^(docker\.io\/)?docker\/dockerfile(-upstream)?($|[:@])/;
const FRONTEND_WITHOUT_HERE_DOCUMENTS = /:(experimental|1\.[0-2]\b|1\.3(?!(\.\d+)?-labs)\b)/;
const UNKNOWN_SYNTAX = /parse error|unknown (flag|instruction)|requires the labs channel|unsupported modifier/i;
/** Unlike the classic builder, BuildKit passes over the host's /etc/hosts and its name servers on loopback. */
const NAME_NOT_FOUND = /Temporary failure (in name resolution|resolving)|Could not resolve|EAI_AGAIN|ENOTFOUND/;

/** `file` names the Dockerfile in errors. */
export async function buildWithBest(
  file: string,
  needs: DockerfileNeeds,
  engine: Engine,
  builders: Builders,
): Promise<void> {
  const { product, version, apiVersion } = await engine.info();
  const { frontend, features, images } = needs;
  const hasOtherFrontend = frontend !== undefined && !DOCKER_FRONTEND.test(frontend);
  const beyondClassic = [...features, ...(hasOtherFrontend ? [`the frontend ${frontend}`] : [])];
  const refusal = (what: readonly string[], why: string, remedy: string): SetupError =>
    new SetupError(`${file} uses ${what.join(', ')}, ${why}`, { remedy });

  if (product === 'Podman') {
    // Buildah has a builder of its own, which knows BuildKit's syntax.
    if (hasOtherFrontend) throw refusal(beyondClassic.slice(-1), 'which Podman cannot run', 'Use Docker 23 or later.');
    if (features.includes(HERE_DOCUMENTS) && /^([0-3]|4\.[0-7])\./.test(version))
      throw refusal([HERE_DOCUMENTS], `which Podman ${version} does not know`, 'Install Podman 4.8 or later.');
    return void (await builders.classic());
  }

  const classicInstead = async (why: string, remedy: string): Promise<void> => {
    if (beyondClassic.length > 0) throw refusal(beyondClassic, `which needs BuildKit, and ${why}`, remedy);
    await builders.classic();
  };
  if (/^(0|false)$/i.test(process.env.DOCKER_BUILDKIT ?? ''))
    return classicInstead('DOCKER_BUILDKIT turns that off', 'Unset DOCKER_BUILDKIT.');
  if (images.some((ref) => ref.startsWith('sha256:')))
    return classicInstead('that takes no image by its id', 'Give the image a tag, and name it by that.');

  const withFrontend = async (ref: string, failure: (cause: string) => Error): Promise<void> => {
    await builders.fetch(ref).catch((error: unknown) => {
      throw hasOtherFrontend ? error : failure(messageOf(error));
    });
    await builders.buildKit({ keepFrontend: true });
  };
  const buildKit = async (): Promise<void> => {
    const isTooOld = features.includes(HERE_DOCUMENTS) && !isAtLeast(apiVersion, HERE_DOCUMENTS_API);
    const tooOld = (more: string): Error =>
      refusal(
        [HERE_DOCUMENTS],
        `which Docker ${version} cannot build by itself${more}`,
        'Install Docker 23 or later. Or start the file with "# syntax=docker/dockerfile:1", which needs that image from a registry.',
      );
    if (isTooOld && (frontend === undefined || (!hasOtherFrontend && FRONTEND_WITHOUT_HERE_DOCUMENTS.test(frontend))))
      throw tooOld('');
    if (frontend !== undefined && (isTooOld || hasOtherFrontend))
      return withFrontend(frontend, (cause) => tooOld(`: ${cause}`));
    // The engine's own frontend needs no registry, and nearly always does what the one from Docker Hub does.
    await builders.buildKit({ keepFrontend: false }).catch((error: unknown) => {
      const [first = ''] = messageOf(error).split('\n');
      if (frontend === undefined || !UNKNOWN_SYNTAX.test(first)) throw error;
      return withFrontend(
        frontend,
        (cause) => new SetupError(`${first}\n  ${frontend} may know that syntax, but ${cause}`),
      );
    });
  };

  await buildKit().catch((error: unknown) => {
    if (codeOf(error) === 'ERR_LAB_NO_BUILDKIT') return classicInstead(messageOf(error), 'Install Docker 23 or later.');
    if (beyondClassic.length > 0 || !NAME_NOT_FOUND.test(messageOf(error))) throw error;
    return builders.classic();
  });
}
