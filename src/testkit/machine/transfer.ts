import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { chmod, mkdir, open as openFile, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join, posix } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { ask } from '../../control/ask.ts';
import { type Agent, type Channel, open } from '../../control/channel.ts';
import type { AgentRequest, FileInfo } from '../../control/requests.ts';
import { codeOf } from '../../util/errors.ts';

const READ_AHEAD_BYTES = 512 * 1024;

export async function statIfThere(agent: Agent, path: string, signal: AbortSignal): Promise<FileInfo | undefined> {
  try {
    return await ask<FileInfo>(agent, { op: 'stat', path }, { signal });
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

/** Waits for both the agent and the local pipe. The first to fail stops the other, and its error is the one thrown. */
async function transfer(
  channel: Channel,
  signal: AbortSignal,
  pipe: (stop: AbortSignal) => Promise<void>,
): Promise<void> {
  const stop = new AbortController();
  let onAbort = (): void => {};
  const aborted = new Promise<never>((_resolve, reject) => {
    onAbort = () => reject(signal.reason);
    signal.addEventListener('abort', onAbort);
  });
  try {
    await Promise.race([Promise.all([channel.result, pipe(stop.signal)]), aborted]);
  } finally {
    signal.removeEventListener('abort', onAbort);
    channel.cancel();
    stop.abort();
  }
}

export async function send(agent: Agent, request: AgentRequest, source: Readable, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  const channel = open(agent, request);
  await transfer(channel, signal, (stop) => pipeline(source, channel.stdin, { signal: stop }));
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
 */
export async function upload(agent: Agent, from: string, to: string, signal: AbortSignal): Promise<void> {
  const info = await stat(from);
  if (info.isDirectory()) {
    const { packFolder } = await import('./archive.ts');
    return send(agent, { op: 'unpack', path: to }, packFolder(await realpath(from)), signal);
  }
  const path = await fileTarget(agent, to, basename(from), signal);
  // Opened first, so that a file that cannot be read leaves the machine's copy alone.
  const source = (await openFile(from)).createReadStream({ highWaterMark: READ_AHEAD_BYTES });
  await send(agent, { op: 'write', path, mode: info.mode & 0o7777 }, source, signal).finally(() => source.destroy());
}

/** The reverse of `upload`; gives the path written. A file that does not arrive whole leaves the host's copy alone. */
export async function download(agent: Agent, from: string, to: string, signal: AbortSignal): Promise<string> {
  const info = await ask<FileInfo>(agent, { op: 'stat', path: from }, { signal });
  if (info.type === 'directory') {
    const { unpackFolder } = await import('./archive.ts');
    const isNew = (await mkdir(to, { recursive: true })) !== undefined;
    if (isNew) await chmod(to, (info.mode & 0o777) | 0o700);
    const channel = open(agent, { op: 'pack', path: from });
    await transfer(channel, signal, (stop) => unpackFolder(channel.stdout, to, stop));
    return to;
  }
  const existing = await stat(to).catch(() => undefined);
  if (existing && !existing.isFile() && !existing.isDirectory()) {
    // A pipe or a device, such as /dev/stdout, is written to and never replaced.
    await receive(agent, { op: 'read', path: from }, createWriteStream(to), signal);
    return to;
  }
  const path = to.endsWith('/') || existing?.isDirectory() ? join(to, posix.basename(from)) : to;
  const target = await realpath(path).catch(() => path);
  await mkdir(dirname(target), { recursive: true });
  const partial = join(dirname(target), `.labrig-${randomUUID()}`);
  const sink = (await openFile(partial, 'wx', 0o600)).createWriteStream({ highWaterMark: READ_AHEAD_BYTES });
  try {
    await receive(agent, { op: 'read', path: from }, sink, signal);
    await chmod(partial, info.mode & 0o777);
    await rename(partial, target);
  } finally {
    sink.destroy();
    await rm(partial, { force: true });
  }
  return path;
}

/** Like `upload`, from one machine to another. */
export async function copyBetween(
  source: Agent,
  from: string,
  target: Agent,
  to: string,
  signal: AbortSignal,
): Promise<void> {
  const { type, mode } = await ask<FileInfo>(source, { op: 'stat', path: from }, { signal });
  const isFolder = type === 'directory';
  const path = isFolder ? to : await fileTarget(target, to, posix.basename(from), signal);
  const reading = open(source, { op: isFolder ? 'pack' : 'read', path: from });
  const request: AgentRequest = isFolder ? { op: 'unpack', path } : { op: 'write', path, mode };
  await transfer(reading, signal, (stop) => send(target, request, reading.stdout, stop));
}
