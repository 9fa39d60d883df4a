import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import type { RunContext } from '../../context/run-context.ts';
import { LABEL } from '../../engine/labels.ts';
import type { Container, ContainerConfig, ImageDetails, ProcessStreams } from '../../engine/types.ts';
import type { MachineSpec } from '../../model/spec.ts';
import { SetupError } from '../../util/errors.ts';
import { within } from '../../util/waiting.ts';
import { HELPER_LABELS, UNOWNED_LABELS } from '../base/labels.ts';
import { SCRATCH, SCRIPTS } from '../qemu/arguments.ts';
import { INITRD, KERNEL } from './image-system.ts';

const MAKE_DISK_TIMEOUT_MS = 3_600_000;
const TAR_RECORD_BYTES = 10_240;

/**
 * Takes a path and a size for each boot file, and then the disk's size. It needs no agent, so a first run makes the disk
 * while the agent is being compiled. It lives until its input closes, as it does when labrig is killed.
 */
const HELPER_SCRIPT = `
while [ $# -gt 1 ]; do head -c "$2" >"$1"; shift 2; done
${SCRIPTS}/make-disk "$1" >&2
echo made
exec cat >/dev/null`;

/** The VM runner with a container image's files as its disk, and the machine's own kernel if it has one. */
export async function imageDisk(
  context: RunContext,
  spec: MachineSpec,
  image: ImageDetails,
  runner: ImageDetails,
): Promise<ImageDetails> {
  const size = String(spec.diskSizeBytes ?? 0);
  const bootFiles = Object.entries({ [KERNEL]: spec.kernel, [INITRD]: spec.initrd }).flatMap(([target, file]) =>
    file === undefined ? [] : [{ target, file }],
  );
  const bootHashes = await Promise.all(bootFiles.map(async ({ target, file }) => `${target} ${await hashFile(file)}`));
  return context.images.ensure({
    name: 'vm-disk',
    title: `a VM disk from ${spec.source.kind === 'image' ? spec.source.ref : `the image of ${spec.name}`}`,
    inputs: [image.id, runner.id, size, ...bootHashes],
    async make(target, { signal, onProgress }) {
      const made: Container[] = [];
      const create = async (config: Omit<ContainerConfig, 'labels'>): Promise<Container> => {
        const labels = { ...HELPER_LABELS, [LABEL.run]: context.runId };
        const container = await context.engine.containers.create({ ...config, labels });
        made.push(container);
        return container;
      };
      context.reaper.guard();
      try {
        // Only a container can be exported. This one is never started.
        const source = await create({ image: image.id, argv: ['none'], autoRemove: false });
        const files = await Promise.all(
          bootFiles.map(async ({ target, file }) => [target, `${(await stat(file)).size}`]),
        );
        const helper = await create({
          image: runner.id,
          argv: ['sh', '-ec', HELPER_SCRIPT, 'sh', ...files.flat(), size],
          mounts: [{ target: SCRATCH }],
          // Docker gives every container these two, and Podman does not.
          capabilities: ['MKNOD', 'SYS_CHROOT'],
          autoRemove: true,
        });
        const streams = await helper.attach();
        try {
          await helper.start();
          onProgress?.('making the file system');
          const input = helperInput(
            bootFiles.map(({ file }) => file),
            source,
          );
          const onTimeout = (): Error =>
            new SetupError(`make-disk did not end within ${MAKE_DISK_TIMEOUT_MS / 1000} s`);
          await within(feed(streams, input), { timeoutMs: MAKE_DISK_TIMEOUT_MS, signal, onTimeout });
          onProgress?.('storing it');
          await helper.commit({ tag: target.tag, labels: { ...UNOWNED_LABELS, ...target.labels } });
        } finally {
          streams.io.destroy();
        }
      } finally {
        for (const container of made) context.reaper.inBackground(container.remove());
      }
    },
  });
}

async function* helperInput(files: readonly string[], source: Container): AsyncGenerator<Buffer> {
  for (const file of files) yield* createReadStream(file);
  yield* await source.export();
  // The input does not end, so tar would wait for the rest of its last record.
  yield Buffer.alloc(TAR_RECORD_BYTES);
}

/** Resolves once the helper says that the disk is made. */
function feed({ io, errorText }: ProcessStreams, input: AsyncIterable<Buffer>): Promise<void> {
  return new Promise((resolve, reject) => {
    io.once('data', () => resolve());
    io.once('end', () => reject(new SetupError(`make-disk failed: ${errorText().trim() || 'its container stopped'}`)));
    pipeline(input, io, { end: false }).catch(reject);
  });
}

async function hashFile(file: string): Promise<string> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(file), hash);
  return hash.digest('hex');
}
