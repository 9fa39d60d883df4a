import { randomUUID } from 'node:crypto';
import {
  chmodSync,
  createWriteStream,
  lstatSync,
  mkdirSync,
  openSync,
  realpathSync,
  statSync,
  truncateSync,
} from 'node:fs';
import { chmod, open as openFile, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join, posix } from 'node:path';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { ask } from '../../control/ask.ts';
import { type Agent, open } from '../../control/channel.ts';
import { send, transfer } from '../../control/programs.ts';
import type { AgentRequest, FileChange, FileInfo } from '../../control/requests.ts';
import { codeOf, messageOf } from '../../util/errors.ts';
import { pathInside, prepareTarget } from '../../util/host-files.ts';
import { portableMode } from '../../util/input-files.ts';

const READ_AHEAD_BYTES = 512 * 1024;
const LOGGED_CHANGES = 20;

export async function statIfThere(agent: Agent, path: string, signal: AbortSignal): Promise<FileInfo | undefined> {
  try {
    return await ask<FileInfo>(agent, { op: 'stat', path }, { signal });
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

export async function receive(agent: Agent, request: AgentRequest, sink: Writable, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  const channel = open(agent, request);
  await transfer(channel, signal, (stop) => pipeline(channel.stdout, sink, { signal: stop }));
}

async function fileTarget(agent: Agent, to: string, name: string, signal: AbortSignal): Promise<string> {
  const isFolder = to.endsWith('/') || (await statIfThere(agent, to, signal))?.type === 'directory';
  return isFolder ? posix.join(to, name) : to;
}

/**
 * A folder's contents go into `to`. A file becomes `to`, or goes into it if that is a folder or ends with a slash.
 * `asInput` sends what a state's key covers: no results, and the same modes whatever the checkout's umask.
 */
export async function upload(
  agent: Agent,
  from: string,
  to: string,
  signal: AbortSignal,
  { asInput = false } = {},
): Promise<void> {
  const info = await stat(from);
  if (info.isDirectory()) {
    const { packFolder } = await import('./archive.ts');
    const archive = packFolder(await realpath(from), asInput);
    return send(agent, { op: 'unpack', path: to }, archive, signal).catch((cause: unknown) => {
      if (messageOf(cause) !== 'Size mismatch') throw cause;
      throw new Error(`a file in ${from} changed while it was read`, { cause });
    });
  }
  const path = await fileTarget(agent, to, basename(from), signal);
  const mode = (asInput ? portableMode(info.mode) : info.mode) & 0o7777;
  // Opened first, so that a file that cannot be read leaves the machine's copy alone.
  const source = (await openFile(from)).createReadStream({ highWaterMark: READ_AHEAD_BYTES });
  await send(agent, { op: 'write', path, mode }, source, signal).finally(() => source.destroy());
}

/**
 * The reverse of `upload`; gives the path written. A file that does not arrive whole leaves the host's copy alone.
 * `log` hears of the files in a folder that changed meanwhile.
 */
export async function download(
  agent: Agent,
  from: string,
  to: string,
  signal: AbortSignal,
  log: (text: string) => void = () => {},
): Promise<string> {
  const info = await ask<FileInfo>(agent, { op: 'stat', path: from }, { signal });
  const target = prepareTarget(to);
  const existing = statSync(target, { throwIfNoEntry: false });
  if (info.type === 'directory') {
    if (!existing?.isDirectory()) {
      mkdirSync(target);
      chmodSync(target, (info.mode & 0o777) | 0o700);
    }
    logChanges(from, await receiveFolder(agent, from, target, signal), log);
    return to;
  }
  if (existing && !existing.isFile() && !existing.isDirectory()) {
    // A pipe or a device, such as /dev/stdout, is written to and never replaced.
    await receive(agent, { op: 'read', path: from }, createWriteStream('', { fd: openSync(target, 'w') }), signal);
    return to;
  }
  const isInto = to.endsWith('/') || existing?.isDirectory();
  if (isInto && !existing?.isDirectory()) mkdirSync(target);
  // A link is followed only if the user both made it and named it. Any other is replaced.
  const path = isInto ? join(target, posix.basename(from)) : existing ? realpathSync(target) : target;
  const partial = join(dirname(path), `.labrig-${randomUUID()}`);
  const sink = (await openFile(partial, 'wx', 0o600)).createWriteStream({ highWaterMark: READ_AHEAD_BYTES });
  try {
    await receive(agent, { op: 'read', path: from }, sink, signal);
    await chmod(partial, info.mode & 0o777);
    await rename(partial, path);
  } finally {
    sink.destroy();
    await rm(partial, { force: true });
  }
  return isInto ? join(to, posix.basename(from)) : to;
}

async function receiveFolder(agent: Agent, from: string, root: string, signal: AbortSignal): Promise<FileChange[]> {
  const { unpackFolder } = await import('./archive.ts');
  const channel = open<FileChange[] | null>(agent, { op: 'pack', path: from });
  await transfer(channel, signal, (stop) => unpackFolder(channel.stdout, root, stop));
  const changes = (await channel.result) ?? [];
  for (const one of changes) {
    if (one.change !== 'shrank') continue;
    const path = pathInside(root, one.name);
    if (lstatSync(path).isFile()) truncateSync(path, one.size);
  }
  return changes;
}

function logChanges(folder: string, changes: readonly FileChange[], log: (text: string) => void): void {
  for (const { name, change } of changes.slice(0, LOGGED_CHANGES))
    log(`${posix.join(folder, name)} ${change} while it was being copied`);
  if (changes.length > LOGGED_CHANGES) log(`${changes.length - LOGGED_CHANGES} more files in ${folder} changed`);
}

/** Like `upload`, from one machine to another. */
export async function copyBetween(
  source: Agent,
  from: string,
  target: Agent,
  to: string,
  signal: AbortSignal,
  log: (text: string) => void,
): Promise<void> {
  const { type, mode } = await ask<FileInfo>(source, { op: 'stat', path: from }, { signal });
  const isFolder = type === 'directory';
  const path = isFolder ? to : await fileTarget(target, to, posix.basename(from), signal);
  const reading = open<FileChange[] | null>(source, { op: isFolder ? 'pack' : 'read', path: from });
  const request: AgentRequest = isFolder ? { op: 'unpack', path } : { op: 'write', path, mode };
  await transfer(reading, signal, (stop) => send(target, request, reading.stdout, stop));
  logChanges(from, (await reading.result) ?? [], log);
}
