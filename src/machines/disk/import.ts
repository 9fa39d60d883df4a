import { createReadStream } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { Readable } from 'node:stream';
import type { RunContext } from '../../context/run-context.ts';
import type { Agent } from '../../control/channel.ts';
import { runProgram, writeFile } from '../../control/programs.ts';
import type { ImageDetails } from '../../engine/types.ts';
import type { MachineSpec } from '../../model/spec.ts';
import { messageOf, SetupError } from '../../util/errors.ts';
import { UNOWNED_LABELS } from '../base/labels.ts';
import { withHelper } from '../base/tools.ts';
import { BASE_DISK, SCRATCH } from '../qemu/arguments.ts';

/** In the VM's container: the key that cloud-init is told to accept. */
export const KEY_FILE = '/ssh-key';

const UPLOAD = `${SCRATCH}/upload`;
const CONVERT_TIMEOUT_MS = 3_600_000;
const READ_BYTES = 1024 * 1024;

/** The VM runner with a copy of the user's disk. The file is known by its path, size and time, and only ever read. */
export async function importDisk(
  context: RunContext,
  { source, diskSizeBytes }: MachineSpec,
  runner: ImageDetails,
): Promise<ImageDetails> {
  const file = await realpath(source.kind === 'disk' ? source.file : '');
  const { size, mtimeMs } = await stat(file);
  return context.images.ensure({
    name: 'disk',
    title: `a copy of ${basename(file)} in the engine`,
    inputs: [runner.id, file, String(size), String(Math.round(mtimeMs)), String(diskSizeBytes ?? 0)],
    make: (target, { signal, onProgress }) =>
      withHelper(context, { image: runner.id, mounts: [{ target: SCRATCH }] }, async ({ agent, container }) => {
        const content = createReadStream(file, { highWaterMark: READ_BYTES });
        const report = setInterval(() => onProgress?.('copying', content.bytesRead / size), 500);
        await writeFile(agent, UPLOAD, content, signal).finally(() => clearInterval(report));
        onProgress?.('converting');
        await convert(agent, diskSizeBytes, signal).catch((cause: unknown) => {
          signal?.throwIfAborted();
          throw new SetupError(`cannot use the disk ${file}: ${messageOf(cause).replaceAll(UPLOAD, file)}`, { cause });
        });
        const { default: ssh2 } = await import('ssh2');
        const key = ssh2.utils.generateKeyPairSync('ecdsa', { bits: 256, comment: 'labrig' });
        await writeFile(agent, KEY_FILE, Readable.from([key.private]));
        await writeFile(agent, `${KEY_FILE}.pub`, Readable.from([key.public]));
        onProgress?.('storing it');
        await container.commit({ tag: target.tag, labels: { ...UNOWNED_LABELS, ...target.labels } });
      }),
  });
}

async function convert(agent: Agent, sizeBytes: number | undefined, signal: AbortSignal | undefined): Promise<void> {
  const info = await runProgram(agent, ['qemu-img', 'info', UPLOAD], { signal });
  const backing = /^backing file: (.*?)( \(actual path.*)?$/m.exec(info)?.[1];
  if (backing) throw new Error(`it is an overlay on ${backing}; make one file of them with \`qemu-img convert\``);
  await runProgram(agent, ['qemu-img', 'convert', '-O', 'qcow2', UPLOAD, BASE_DISK], {
    signal,
    timeoutMs: CONVERT_TIMEOUT_MS,
  });
  if (sizeBytes === undefined) return;
  const ownBytes = Number(/^virtual size: .*\((\d+) bytes\)/m.exec(info)?.[1]);
  if (sizeBytes < ownBytes) throw new Error(`disk-size is below its own size of ${Math.ceil(ownBytes / 2 ** 20)}M`);
  await runProgram(agent, ['qemu-img', 'resize', '-q', BASE_DISK, String(sizeBytes)], { signal });
}
