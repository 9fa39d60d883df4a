import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { RunContext } from '../../context/run-context.ts';
import { runProgram, writeFile } from '../../control/programs.ts';
import { LABEL } from '../../engine/labels.ts';
import type { ImageDetails } from '../../engine/types.ts';
import type { MachineSpec } from '../../model/spec.ts';
import { HELPER_LABELS, UNOWNED_LABELS } from '../base/labels.ts';
import { withHelper } from '../base/tools.ts';
import { SCRATCH, SCRIPTS } from '../qemu/arguments.ts';
import { INITRD, KERNEL } from './image-system.ts';

const MAKE_DISK_TIMEOUT_MS = 3_600_000;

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
  // Docker gives every container these two, and Podman does not.
  const helper = { image: runner.id, mounts: [{ target: SCRATCH }], capabilities: ['MKNOD', 'SYS_CHROOT'] };
  return context.images.ensure({
    name: 'vm-disk',
    title: `a VM disk from ${spec.source.kind === 'image' ? spec.source.ref : `the image of ${spec.name}`}`,
    inputs: [image.id, runner.id, size, ...bootHashes],
    make: (target, { signal, onProgress }) =>
      withHelper(context, helper, async ({ agent, container }) => {
        // Only a container can be exported. This one is never started.
        const labels = { ...HELPER_LABELS, [LABEL.run]: context.runId };
        const source = await context.engine.containers.create({
          image: image.id,
          argv: ['none'],
          labels,
          autoRemove: false,
        });
        try {
          onProgress?.('making the file system');
          const input = await source.export();
          await runProgram(agent, [`${SCRIPTS}/make-disk`, size], { input, signal, timeoutMs: MAKE_DISK_TIMEOUT_MS });
        } finally {
          context.reaper.inBackground(source.remove());
        }
        for (const { target: path, file } of bootFiles) await writeFile(agent, path, createReadStream(file), signal);
        onProgress?.('storing it');
        await container.commit({ tag: target.tag, labels: { ...UNOWNED_LABELS, ...target.labels } });
      }),
  });
}

async function hashFile(file: string): Promise<string> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(file), hash);
  return hash.digest('hex');
}
