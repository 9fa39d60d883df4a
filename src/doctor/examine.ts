import { release } from 'node:os';
import type { RunContext } from '../context/run-context.ts';
import { openRunContext, type RunContextOptions } from '../context/run-context.ts';
import { runProgram } from '../control/programs.ts';
import { withHelper } from '../machines/base/tools.ts';
import { probeDevice, probeKvm } from '../machines/vm/accelerator.ts';
import { readLocalLimits } from '../network/limits.ts';
import { messageOf } from '../util/errors.ts';
import {
  diskFinding,
  engineFindings,
  type Finding,
  failureFinding,
  inotifyFinding,
  kvmFinding,
  memoryFinding,
  neighbourFinding,
  tunFinding,
} from './findings.ts';
import { tryLab } from './trial-lab.ts';

const TRIAL_LIMIT_BYTES = 64 * 2 ** 20;

/** Gives each finding as soon as it is known, and stops at a failure that leaves nothing more to ask. */
export async function* examine(options: RunContextOptions): AsyncGenerator<Finding> {
  let check = 'engine';
  let context: RunContext | undefined;
  try {
    context = await openRunContext(options);
    const info = await context.engine.info();
    yield* engineFindings(context.engine, info);

    check = 'containers';
    const { freeBytes, inotifyInstances } = await lookFromInside(context);
    yield { check, status: 'ok', message: 'one started and answered' };
    yield tunFinding(await probeDevice(context, '/dev/net/tun'));
    yield* tryLab(context);
    yield memoryFinding(await tryMemoryLimit(context), info);
    yield kvmFinding(await probeKvm(context), context.accelerator === 'kvm');
    yield diskFinding(freeBytes);
    yield inotifyFinding(inotifyInstances);

    // Only the host's own network namespace shows this limit. With an engine elsewhere, each lab's switch checks it.
    const isLocal = context.engine.url.startsWith('unix://') && info.kernel === release();
    const neighbours = isLocal ? (await readLocalLimits()).neighbours4 : undefined;
    if (neighbours) yield neighbourFinding(neighbours);
  } catch (error) {
    options.signal.throwIfAborted();
    yield failureFinding(check, error);
  } finally {
    await context?.close();
  }
}

/** From a container, since the engine may be on another host. */
async function lookFromInside(context: RunContext): Promise<{ freeBytes: number; inotifyInstances: number }> {
  const { id: image } = await context.images.bundled('tools');
  const script = 'stat -f -c "%a %S" / && cat /proc/sys/fs/inotify/max_user_instances';
  const output = await withHelper(context, { image }, ({ agent }) =>
    runProgram(agent, ['sh', '-c', script], { signal: context.signal }),
  );
  const [blocks = 0, blockBytes = 0, inotifyInstances = 0] = output.split(/\s+/).map(Number);
  return { freeBytes: blocks * blockBytes, inotifyInstances };
}

/** Why a container that is given a memory limit does not have it, if it does not. */
async function tryMemoryLimit(context: RunContext): Promise<string | undefined> {
  const { id: image } = await context.images.bundled('tools');
  const script = 'cd /sys/fs/cgroup; cat memory.max memory/memory.limit_in_bytes 2>/dev/null || true';
  try {
    const limit = await withHelper(context, { image, memoryBytes: TRIAL_LIMIT_BYTES }, ({ agent }) =>
      runProgram(agent, ['sh', '-c', script], { signal: context.signal }),
    );
    return Number(limit) === TRIAL_LIMIT_BYTES ? undefined : 'the engine ignores it';
  } catch (error) {
    context.signal.throwIfAborted();
    return messageOf(error);
  }
}
