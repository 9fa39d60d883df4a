import { mkdirSync, writeFileSync } from 'node:fs';
import { Writable } from 'node:stream';
import type { RunningLab } from '../../lab/types.ts';
import type { EventBody } from '../../model/events.ts';
import type { Layout } from '../../model/layout.ts';
import { type RunningCapture, startCapture } from '../../network/capture.ts';
import { TRACE_FILE } from '../../report/storage/paths.ts';
import { clearEntry } from '../../util/host-files.ts';
import { describeLink, linksOf } from '../../util/links.ts';
import { allFinished, within } from '../../util/waiting.ts';
import { connectionsIn } from './connections.ts';
import { PacketRing } from './packet-ring.ts';
import { pcapng } from './pcapng.ts';

const RING_BYTES = 32 * 1024 * 1024;
const STOP_TIMEOUT_MS = 5000;

export interface Trace {
  /** Ends it, and keeps nothing. */
  discard(): void;
  /** Ends it, writes its file into the test's folder, and tells what is in it. */
  keep(test: string, dir: string): Promise<EventBody>;
}

/** Every network, and every cable by one of its ends. */
function interfacesOf(layout: Layout) {
  return [
    ...layout.networks.map(({ name }) => ({ title: name, where: { network: name } })),
    ...linksOf(layout).map((ends) => ({ title: describeLink(ends), where: ends[0] })),
  ];
}

/** Starts to record all of a lab's packets. The switch sees those of a network before any fault drops them. */
export async function startTrace(lab: RunningLab): Promise<Trace> {
  const ring = new PacketRing(RING_BYTES);
  const interfaces = interfacesOf(lab.layout);
  const captures: RunningCapture[] = [];
  const discard = (): void => {
    for (const capture of captures) void capture.stop();
  };
  const start = async ({ where }: (typeof interfaces)[number], index: number): Promise<void> => {
    const read = ring.reader(index);
    const write = (chunk: Buffer, _encoding: string, done: () => void): void => {
      read(chunk);
      done();
    };
    captures.push(await startCapture(lab, where, async () => new Writable({ write })));
  };
  await allFinished(interfaces.map(start)).catch((error: unknown) => {
    discard();
    throw error;
  });

  async function keep(test: string, dir: string): Promise<EventBody> {
    // Of a switch that has died, the ring still has what came before.
    const stop = (capture: RunningCapture): Promise<number> =>
      within(capture.stop(), { timeoutMs: STOP_TIMEOUT_MS, onTimeout: () => new Error('no answer') }).then(
        ({ dropped }) => dropped,
        () => 0,
      );
    const dropped = (await Promise.all(captures.map(stop))).reduce((sum, count) => sum + count, 0);
    const packets = ring.packets();
    const lostPackets = ring.cutPackets + dropped;
    const comment = `labrig test ${test}${lostPackets > 0 ? `; ${lostPackets} packets did not fit` : ''}`;
    mkdirSync(dir, { recursive: true });
    writeFileSync(
      clearEntry(dir, TRACE_FILE),
      pcapng(
        interfaces.map(({ title }) => title),
        packets,
        comment,
      ),
    );
    const connections = connectionsIn(packets, lab.layout, ring.clockOffsetMs);
    return { type: 'trace', test, packets: packets.length, lostPackets, connections };
  }
  return { discard, keep };
}
