import { createReadStream } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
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
  const mirror = debianMirror(await output('apt-get', 'indextargets', '--format', '$(LABEL) $(REPO_URI)'));
  if (!mirror) throw new Error("this host's apt knows no Debian mirror that needs no password");
  const aptOptions = (await output('apt-config', 'dump'))
    .split('\n')
    .filter((line) => INHERITED_APT_OPTIONS.test(line))
    .map((line) => `--aptopt=${line}`);

  // Through a file: a stream that ended early could still be imported, as a broken base.
  const dir = await mkdtemp(join(tmpdir(), 'labrig-base-'));
  try {
    const archive = join(dir, 'rootfs.tar');
    await runBootstrap([SUITE, mirror, ...aptOptions], archive, progress);
    progress.onProgress?.('importing it into the engine');
    await engine.images.import(createReadStream(archive), { tag: BASE_TAG, labels: { [LABEL.shared]: 'image' } });
  } finally {
    await rm(dir, { recursive: true, force: true });
  }
}

/** The mirror is written into the image, so one with a password in its address will not do. */
export function debianMirror(indexTargets: string): string | undefined {
  return /^Debian (https?:\/\/[^@\s]+)$/m.exec(indexTargets)?.[1];
}

async function output(program: string, ...args: string[]): Promise<string> {
  return (await execa(program, args, { timeout: 60_000 })).stdout;
}

async function runBootstrap(args: string[], archive: string, { signal, onProgress }: Progress): Promise<void> {
  const script = packagePath('images', 'base', 'bootstrap.sh');
  // In a group of its own, since mmdebstrap cleans up only once its children have ended too.
  const child = execa('sh', [script, archive, ...args], { detached: true, stdin: 'ignore', reject: false });
  const stop = (): void => void (child.pid && child.exitCode === null && process.kill(-child.pid, 'SIGTERM'));
  const timer = setTimeout(stop, BOOTSTRAP_TIMEOUT_MS);
  signal?.addEventListener('abort', stop);
  if (signal?.aborted) stop();
  onLines(child.stderr, (line) => /^I: running --/.test(line) || onProgress?.(line.replace(/^I: /, '')));
  try {
    const { failed, stderr } = await child;
    if (failed) throw new Error(['mmdebstrap failed:', ...stderr.split('\n').slice(-10)].join('\n    '));
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', stop);
  }
}
