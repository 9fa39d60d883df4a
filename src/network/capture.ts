import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { open } from '../control/channel.ts';
import { codeOf, messageOf, UsageError } from '../util/errors.ts';
import { within } from '../util/waiting.ts';
import type { LabNetwork } from './addresses.ts';
import { type PortChoice, portsOf } from './switch-ports.ts';
import { networkIn } from './topology.ts';

export interface CaptureTotals {
  packets: number;
  dropped: number;
}

export interface RunningCapture {
  /** Settles once all is written: after `stop`, or when the lab ends. */
  done: Promise<CaptureTotals>;
  stop(): Promise<CaptureTotals>;
}

const START_TIMEOUT_MS = 60_000;

/** Records packets as pcap. The output is opened only once the capture runs, so a bad filter overwrites no file. */
export async function startCapture(
  lab: LabNetwork,
  { machine, network, interface: name, filter }: PortChoice & { machine?: string; filter?: string },
  openOutput: () => Promise<Writable>,
): Promise<RunningCapture> {
  if (network !== undefined) networkIn(lab.layout, network);
  if (machine !== undefined) portsOf(lab.layout, machine, { network, interface: name });
  else if (name !== undefined) throw new UsageError(`to capture on the interface "${name}", name its machine too`);
  const channel = open<CaptureTotals>(lab.switchAgent, { op: 'capture', machine, network, interface: name, filter });
  const started = new Promise((resolve, reject) => {
    channel.onMessage = resolve;
    channel.result.catch(reject);
  });
  try {
    await within(started, { timeoutMs: START_TIMEOUT_MS, onTimeout: () => new Error('the capture did not start') });
    const written = pipeline(channel.stdout, await openOutput());
    const done = written.then(() => channel.result).finally(() => channel.cancel());
    // A failure waits for whoever asks.
    done.catch(() => {});
    const stop = (): Promise<CaptureTotals> => {
      channel.stdin.end();
      return done;
    };
    return { done, stop };
  } catch (error) {
    channel.cancel();
    throw codeOf(error) === 'EINVAL' ? new UsageError(messageOf(error)) : error;
  }
}
