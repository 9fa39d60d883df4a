import { createHash } from 'node:crypto';
import { realpathSync, statSync } from 'node:fs';
import { basename, posix } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import type { RunContext } from '../context/run-context.ts';
import { ask } from '../control/ask.ts';
import { type Agent, open } from '../control/channel.ts';
import { runProgram, writeFile } from '../control/programs.ts';
import { type ContextEntry, hashContext, listContext, packContext, userFileMode } from '../images/context.ts';
import type { FileSpec } from '../model/program.ts';
import { codeOf, messageOf, SetupError } from '../util/errors.ts';
import type { PreparedMachine } from './base/types.ts';

type Run = Pick<RunContext, 'once' | 'signal'>;
type Target = Pick<PreparedMachine, 'spec' | 'config'>;

/** Up to this size, an archive is made once in a run and kept in memory. */
const KEPT_ARCHIVE_BYTES = 64 << 20;
/** Folders that a state or a reboot may not keep. */
const VOLATILE = ['/run', '/var/run', '/tmp', '/dev'];

const isWithin = (path: string, folder: string): boolean => path === folder || path.startsWith(`${folder}/`);

/** Whether a VM's systemd waits until the files are in place. A disk boots by itself. */
export function holdsBoot({ kind, source, files = [] }: Target['spec']): boolean {
  return kind === 'vm' && source.kind !== 'disk' && files.length > 0;
}

/** For a state's key. Times, owners and the place on this host do not count, nor does what git changes by itself. */
export async function filesDigest(context: Run, machine: Target): Promise<string> {
  const hash = createHash('sha256');
  for (const file of filesOf(machine)) {
    const { from, ...rest } = file;
    const content = await explained(`${machine.spec.name} cannot read its "files" at ${from}`, async () => {
      const { entries } = await sourceOf(context, file);
      return hashContext(
        entries.filter(({ name }) => !name.split('/').includes('.git')),
        userFileMode,
      );
    });
    hash.update(JSON.stringify([rest, content]));
  }
  return hash.digest('hex');
}

/** A machine that is not `fresh` has its files from a state or an earlier boot, and gets only those that it has lost. */
export async function placeFiles(context: Run, agent: Agent, machine: Target, fresh: boolean): Promise<void> {
  const { spec } = machine;
  const volatile = [...VOLATILE, ...Object.keys({ ...spec.tmpfs, ...spec.volumes })];
  for (const file of filesOf(machine)) {
    const mayBeLost = volatile.some((folder) => isWithin(file.path, folder));
    if (fresh || (mayBeLost && (await isMissingOrEmpty(agent, file.path))))
      await explained(`cannot put ${file.path} in place`, () => place(context, agent, file, machine));
  }
}

/** systemd mounts over /run and /tmp while it boots, and so hides the files that were there. */
export function placeHiddenFiles(agent: Agent, machine: Target, signal: AbortSignal): Promise<void> {
  return placeFiles({ once: (_key, make) => make(), signal }, agent, machine, false);
}

/** What is mounted inside a folder is no part of it when the folder is replaced. */
function filesOf({ spec, config }: Target): FileSpec[] {
  const mounts = [...config.volumes, ...Object.keys({ ...spec.tmpfs, ...spec.volumes })];
  return (spec.files ?? []).map((file) => {
    if (!file.replace) return file;
    const inside = mounts
      .map((mount) => posix.relative(file.path, mount))
      .filter((path) => !/^($|\.\.(\/|$))/.test(path));
    return { ...file, except: [...(file.except ?? []), ...inside] };
  });
}

interface Source {
  /** The folder of the machine that the entries' names start from. */
  folder: string;
  entries: ContextEntry[];
  archive?: Promise<Buffer>;
}

function sourceOf(context: Run, { path, from, except = [] }: FileSpec): Promise<Source> {
  return context.once(`files ${JSON.stringify([path, from, except])}`, async () => {
    if (from === undefined) return { folder: path, entries: [] };
    const stats = statSync(from);
    if (stats.isFile())
      return {
        folder: posix.dirname(path),
        entries: [{ name: posix.basename(path), path: realpathSync(from), stats }],
      };
    // Every run writes to lab-results.
    const ignores = (name: string): boolean => except.includes(name) || basename(name) === 'lab-results';
    return { folder: path, entries: listContext(from, { ignores, hasExceptions: false }) };
  });
}

async function place(context: Run, agent: Agent, file: FileSpec, { config }: Target): Promise<void> {
  const { path, content, mode, owner, replace, except = [] } = file;
  const { signal } = context;
  const run = (...argv: string[]): Promise<string> => runProgram(agent, argv, { signal });
  const old = replace ? await contentsOf(agent, path, except) : [];
  if (old.length > 0) await run('rm', '-rf', ...old);
  if (content === undefined) await unpack(agent, await sourceOf(context, file), signal);
  else await writeFile(agent, path, Readable.from([Buffer.from(content)]), signal);
  if (owner !== undefined) await run('chown', '-hR', owner, path);
  else if (replace && config.user !== '') await run('chown', config.user, path);
  if (mode !== undefined) await run('chmod', mode.toString(8), path);
}

async function unpack(agent: Agent, source: Source, signal: AbortSignal): Promise<void> {
  const { folder, entries } = source;
  if (entries.reduce((bytes, { stats }) => bytes + stats.size, 0) <= KEPT_ARCHIVE_BYTES)
    source.archive ??= packContext(entries, userFileMode).then(buffer);
  const archive = source.archive ? Readable.from([await source.archive]) : await packContext(entries, userFileMode);
  const channel = open(agent, { op: 'unpack', path: folder });
  try {
    await Promise.all([channel.result, pipeline(archive, channel.stdin, { signal })]);
  } finally {
    channel.cancel();
  }
}

/** The paths to remove, so that a folder keeps only the `except` paths and the folders on the way to them. */
async function contentsOf(agent: Agent, folder: string, except: readonly string[]): Promise<string[]> {
  const names = await ask<string[]>(agent, { op: 'list', path: folder }).catch((error: unknown) => {
    if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR') throw error;
  });
  const paths = (names ?? [])
    .filter((name) => !except.includes(name))
    .map((name) => {
      const below = except.filter((path) => isWithin(path, name)).map((path) => path.slice(name.length + 1));
      return below.length > 0 ? contentsOf(agent, `${folder}/${name}`, below) : [`${folder}/${name}`];
    });
  return (await Promise.all(paths)).flat();
}

function isMissingOrEmpty(agent: Agent, path: string): Promise<boolean> {
  return ask<string[]>(agent, { op: 'list', path }).then(
    (names) => names.length === 0,
    (error: unknown) => codeOf(error) === 'ENOENT',
  );
}

function explained<T>(what: string, work: () => Promise<T>): Promise<T> {
  return work().catch((cause: unknown) => {
    throw new SetupError(`${what}: ${messageOf(cause)}`, { cause });
  });
}
