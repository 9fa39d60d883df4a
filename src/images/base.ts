import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { PassThrough } from 'node:stream';
import { execa } from 'execa';
import { LABEL } from '../engine/labels.ts';
import type { Engine, Progress } from '../engine/types.ts';
import { messageOf, SetupError } from '../util/errors.ts';
import { findProgram } from '../util/find-program.ts';
import { onLines } from '../util/lines.ts';
import { packagePath } from '../util/package-root.ts';
import { BASE_TAG, SUITE } from './base-tag.ts';

const SLIM_IMAGE = `debian:${SUITE}-slim`;
const OFFICIAL_IMAGES = [SLIM_IMAGE, `debian:${SUITE}`, 'debian:13-slim', 'debian:13'];
/** A host that turns these off has a mirror that needs it, such as a snapshot. */
const INHERITED_APT_OPTIONS = /^Acquire::Check-(Valid-Until|Date) /;
const BOOTSTRAP_TIMEOUT_MS = 1_800_000;

/** Leaves Debian under BASE_TAG: from an official image in the engine, else from the host's apt mirror, else pulled. */
export async function makeBase(engine: Engine, mayPull: boolean, progress: Progress): Promise<void> {
  for (const ref of OFFICIAL_IMAGES) {
    if (await engine.images.inspect(ref)) return engine.images.tag(ref, BASE_TAG);
  }
  const causes: string[] = [];
  const pull = async (): Promise<void> => {
    if (!mayPull) throw new Error(`cannot pull ${SLIM_IMAGE}: the setting "pull" is "never"`);
    await engine.images.pull(SLIM_IMAGE, progress);
    await engine.images.tag(SLIM_IMAGE, BASE_TAG);
  };
  for (const attempt of [() => bootstrap(engine, progress), pull]) {
    try {
      return await attempt();
    } catch (error) {
      progress.signal?.throwIfAborted();
      causes.push(messageOf(error));
      progress.onProgress?.(messageOf(error));
    }
  }
  throw new SetupError(['cannot get a Debian 13 base image', ...causes].join('\n  '), {
    remedy: `Install mmdebstrap on a Debian host, or bring ${SLIM_IMAGE} into the engine with \`docker load\`.`,
  });
}

async function bootstrap(engine: Engine, progress: Progress): Promise<void> {
  if (!findProgram('mmdebstrap')) throw new Error('mmdebstrap is not installed');
  const architecture = await output('dpkg', '--print-architecture');
  if (architecture !== (await engine.info()).architecture) throw new Error('the engine has another architecture');
  const mirror = debianMirror(await labelledSources());
  if (!mirror) throw new Error("this host's apt knows no Debian mirror that needs no password");
  const aptOptions = (await output('apt-config', 'dump'))
    .split('\n')
    .filter((line) => INHERITED_APT_OPTIONS.test(line))
    .map((line) => `--aptopt=${line}`);
  await importBootstrap(engine, [SUITE, mirror, ...aptOptions], progress);
}

/** A line "<label> <address>" for each source of the host's apt. `apt-get indextargets` would first parse every list. */
async function labelledSources(): Promise<string> {
  const [downloads, config] = await Promise.all([
    output('apt-get', 'update', '--print-uris'),
    output('apt-config', 'shell', 'lists', 'Dir::State::lists/d'),
  ]);
  const lists = /'(.*)'/.exec(config)?.[1];
  const lines = [...downloads.matchAll(/^'(\S+\/)dists\/\S+' (\S+)InRelease /gm)].map(async ([, address, name]) => {
    const release = await readFile(`${lists}${name}InRelease`, 'utf8')
      .catch(() => readFile(`${lists}${name}Release`, 'utf8'))
      .catch(() => '');
    return `${/^Label: (.*)/m.exec(release)?.[1]} ${address}`;
  });
  return (await Promise.all(lines)).join('\n');
}

/** The mirror is written into the image, so one with a password in its address will not do. */
export function debianMirror(sources: string): string | undefined {
  return /^Debian (https?:\/\/[^@\s]+)$/m.exec(sources)?.[1];
}

async function output(program: string, ...args: string[]): Promise<string> {
  return (await execa(program, args, { timeout: 60_000 })).stdout;
}

async function importBootstrap(engine: Engine, args: string[], { signal, onProgress }: Progress): Promise<void> {
  const script = packagePath('images', 'base', 'bootstrap.sh');
  // In a group of its own, since mmdebstrap cleans up only once its children have ended too.
  const options = { detached: true, stdin: 'ignore', reject: false, buffer: { stdout: false } } as const;
  const child = execa('sh', [script, ...args], options);
  const stop = (): void => void (child.pid && child.exitCode === null && process.kill(-child.pid, 'SIGTERM'));
  const timer = setTimeout(stop, BOOTSTRAP_TIMEOUT_MS);
  signal?.addEventListener('abort', stop);
  if (signal?.aborted) stop();
  // mmdebstrap's own notes are about steps that it leaves to the hooks.
  onLines(child.stderr, (line) => line.startsWith('I: ') || onProgress?.(line));

  // An archive that only ended early could still be imported, as a broken base. So a failure breaks the stream off.
  const archive = new PassThrough().on('error', () => {});
  child.stdout.pipe(archive, { end: false });
  const made = child.then(({ failed, stderr }) => {
    if (!failed) return void archive.end();
    const error = new Error(['mmdebstrap failed:', ...stderr.split('\n').slice(-10)].join('\n    '));
    archive.destroy(error);
    throw error;
  });
  try {
    await Promise.race([once(archive, 'readable'), made]);
    await Promise.all([made, engine.images.import(archive, { tag: BASE_TAG, labels: { [LABEL.shared]: 'image' } })]);
  } finally {
    stop();
    child.stdout.unpipe().resume();
    await child;
    clearTimeout(timer);
    signal?.removeEventListener('abort', stop);
  }
}
