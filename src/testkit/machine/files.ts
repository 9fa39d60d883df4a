import { Readable, Writable } from 'node:stream';
import { ask } from '../../control/ask.ts';
import type { Agent } from '../../control/channel.ts';
import { send } from '../../control/programs.ts';
import type { AgentRequest, FileInfo } from '../../control/requests.ts';
import { traced } from '../commands/errors.ts';
import type { Scope } from '../scope/scope.ts';
import type { MachineFiles } from '../types/machine.ts';
import { receive, statIfThere } from './transfer.ts';

/** More than a string can hold. */
const MAX_READ_BYTES = 512 * 1024 * 1024;
const HASH_TIMEOUT_MS = 3_600_000;

export function createFiles(scope: Scope, machine: string, agent: Agent): MachineFiles {
  const request = <T>(body: AgentRequest, timeoutMs?: number): Promise<T> =>
    traced(machine, () => ask<T>(agent, body, { signal: scope.signal, ...(timeoutMs && { timeoutMs }) }));
  const typeOf = (path: string): Promise<FileInfo['type'] | undefined> =>
    traced(machine, async () => (await statIfThere(agent, path, scope.signal))?.type);

  const readBytes = (path: string): Promise<Buffer> =>
    traced(machine, async () => {
      const chunks: Buffer[] = [];
      let bytes = 0;
      const collect = new Writable({
        write(chunk: Buffer, _encoding, done) {
          chunks.push(chunk);
          bytes += chunk.length;
          done(bytes > MAX_READ_BYTES ? new RangeError(`${machine}: ${path} is too large to read: download it`) : null);
        },
      });
      await receive(agent, { op: 'read', path }, collect, scope.signal);
      return Buffer.concat(chunks);
    });

  return {
    exists: async (path) => (await typeOf(path)) !== undefined,
    isFile: async (path) => (await typeOf(path)) === 'file',
    isDirectory: async (path) => (await typeOf(path)) === 'directory',
    stat: (path) => request({ op: 'stat', path }),
    list: (path) => request({ op: 'list', path }),
    hash: (path, algorithm = 'sha256') => request({ op: 'hash', path, algorithm }, HASH_TIMEOUT_MS),
    read: async (path) => (await readBytes(path)).toString(),
    readBytes,
    write: (path, content, options) =>
      traced(machine, () =>
        send(agent, { ...options, op: 'write', path }, Readable.from([Buffer.from(content)]), scope.signal),
      ),
  };
}
