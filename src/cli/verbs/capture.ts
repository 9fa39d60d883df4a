import { open } from 'node:fs/promises';
import { Writable } from 'node:stream';
import { startCapture } from '../../network/capture.ts';
import { oneMachineNamed } from '../../network/topology.ts';
import { messageOf, UsageError } from '../../util/errors.ts';
import { parseDuration } from '../../util/units.ts';
import { clampDelay } from '../../util/waiting.ts';
import type { VerbRunner } from '../support/verb.ts';
import { withRunningLab } from '../support/with-lab.ts';

export const run: VerbRunner = async (invocation) => {
  const { args, signal } = invocation;
  const {
    network,
    interface: name,
    filter,
    output = '-',
    duration,
  } = invocation.options as Record<string, string | undefined>;
  if (output === '-' && process.stdout.isTTY)
    throw new UsageError('pcap is not for a terminal', { remedy: 'Pipe it to `wireshark -k -i -`, or give --output.' });
  const durationMs = duration === undefined ? undefined : clampDelay(Math.ceil(parseDuration(duration)));

  return withRunningLab(invocation, async (lab) => {
    const machine = args[1] === undefined ? undefined : oneMachineNamed(lab.layout, args[1]);
    const capture = await startCapture(lab, { machine, network, interface: name, filter }, () => openOutput(output));
    process.stderr.write(`capturing on ${machine ?? network ?? lab.name}\n`);
    const stop = (): void => void capture.stop().catch(() => {});
    const timer = durationMs === undefined ? undefined : setTimeout(stop, durationMs);
    signal.addEventListener('abort', stop);
    if (signal.aborted) stop();
    const { packets, dropped } = await capture.done.finally(() => clearTimeout(timer));
    process.stderr.write(`${packets} packets captured${dropped > 0 ? `, ${dropped} dropped` : ''}\n`);
    return 0;
  });
};

async function openOutput(output: string): Promise<Writable> {
  // Stdout itself cannot be ended, and a reader that leaves is told through the signal.
  if (output === '-')
    return new Writable({ write: (chunk, _, done) => void process.stdout.write(chunk, () => done()) });
  const file = await open(output, 'w').catch((cause: unknown) => {
    throw new UsageError(`the capture cannot be written: ${messageOf(cause)}`, { cause });
  });
  return file.createWriteStream();
}
