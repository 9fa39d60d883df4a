import type { Packet } from './packet-ring.ts';

const BLOCK = { section: 0x0a0d0d0a, interface: 1, packet: 6 };
const OPTION = { end: 0, comment: 1, interfaceName: 2 };
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
const VERSION_1_0 = 1;
const UNKNOWN = 0xffffffff;
const ETHERNET = 1;
const NO_SNAP_LIMIT = 0;

function words(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32LE(value, 4 * index);
  return bytes;
}

const padding = ({ length }: Buffer): Buffer => Buffer.alloc(-length & 3);

function onlyOption(code: number, text: string): Buffer[] {
  const value = Buffer.from(text);
  return [words(code + value.length * 2 ** 16), value, padding(value), words(OPTION.end)];
}

function block(type: number, ...body: Buffer[]): Buffer[] {
  const length = body.reduce((sum, part) => sum + part.length, 12);
  return [words(type, length), ...body, words(length)];
}

/** A little-endian pcapng file of Ethernet frames, with times in microseconds, which is the format's default. */
export function pcapng(interfaces: readonly string[], packets: readonly Packet[], comment: string): Buffer {
  return Buffer.concat([
    ...block(
      BLOCK.section,
      words(BYTE_ORDER_MAGIC, VERSION_1_0, UNKNOWN, UNKNOWN),
      ...onlyOption(OPTION.comment, comment),
    ),
    ...interfaces.flatMap((name) =>
      block(BLOCK.interface, words(ETHERNET, NO_SNAP_LIMIT), ...onlyOption(OPTION.interfaceName, name)),
    ),
    ...packets.flatMap(({ interface: index, timeUs, length, data }) => {
      const head = words(index, Math.floor(timeUs / 2 ** 32), timeUs % 2 ** 32, data.length, length);
      return block(BLOCK.packet, head, data, padding(data));
    }),
  ]);
}
