const FILE_HEADER_BYTES = 24;
const RECORD_HEADER_BYTES = 16;

export interface Packet {
  /** Its place in the list of traced interfaces. */
  interface: number;
  /** Since the epoch, by the engine's clock. */
  timeUs: number;
  /** On the wire, which may be more than `data` holds. */
  length: number;
  data: Buffer;
}

/** The latest packets of several captures, in bounded memory. */
export class PacketRing {
  /** How many older ones have made room. */
  cutPackets = 0;
  /** What to add to a packet's time to get that of this host. No packet can arrive before it was captured. */
  clockOffsetMs = Number.POSITIVE_INFINITY;

  readonly #maxBytes: number;
  /** Each holds whole pcap records. */
  readonly #batches: { interface: number; records: Buffer; count: number }[] = [];
  #bytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Gives what takes the pcap stream of one interface, in pieces of any size. */
  reader(index: number): (chunk: Buffer) => void {
    let rest: Buffer = Buffer.alloc(0);
    let start = FILE_HEADER_BYTES;
    return (chunk) => {
      rest = Buffer.concat([rest, chunk]);
      let [end, last, count] = [start, start, 0];
      while (end + RECORD_HEADER_BYTES <= rest.length && recordEnd(rest, end) <= rest.length) {
        [last, end] = [end, recordEnd(rest, end)];
        count++;
      }
      if (count === 0) return;
      this.clockOffsetMs = Math.min(this.clockOffsetMs, Date.now() - timeAt(rest, last) / 1000);
      this.#add(index, rest.subarray(start, end), count);
      [rest, start] = [rest.subarray(end), 0];
    };
  }

  /** Oldest first. */
  packets(): Packet[] {
    const packets: Packet[] = [];
    for (const { interface: index, records } of this.#batches) {
      for (let at = 0; at < records.length; at = recordEnd(records, at)) {
        const data = records.subarray(at + RECORD_HEADER_BYTES, recordEnd(records, at));
        packets.push({ interface: index, timeUs: timeAt(records, at), length: records.readUInt32LE(at + 12), data });
      }
    }
    return packets.sort((a, b) => a.timeUs - b.timeUs);
  }

  #add(index: number, records: Buffer, count: number): void {
    this.#batches.push({ interface: index, records, count });
    this.#bytes += records.length;
    while (this.#bytes > this.#maxBytes) {
      const oldest = this.#batches.shift();
      this.#bytes -= oldest?.records.length ?? 0;
      this.cutPackets += oldest?.count ?? 0;
    }
  }
}

const recordEnd = (pcap: Buffer, at: number): number => at + RECORD_HEADER_BYTES + pcap.readUInt32LE(at + 8);
const timeAt = (pcap: Buffer, at: number): number => pcap.readUInt32LE(at) * 1e6 + pcap.readUInt32LE(at + 4);
