import type { Call } from './grpc.ts';
import { PACKET, Packet, type Stat } from './messages.ts';
import type { BuildFile } from './types.ts';

/** Bits of Go's os.FileMode. */
const KIND_BITS = { file: 0, folder: 2 ** 31, link: 2 ** 27 };
const SPECIAL_BITS = [
  [0o4000, 2 ** 23],
  [0o2000, 2 ** 22],
  [0o1000, 2 ** 20],
] as const;
const CHUNK_BYTES = 1 << 16;

/** Lists the files, and then sends those that BuildKit asks for by their number in the list. */
export async function sendFiles({ requests, send }: Call, unordered: readonly BuildFile[]): Promise<void> {
  const files = inWalkOrder(unordered);
  const list = async (): Promise<void> => {
    for (const file of files) await send(Packet.encode({ type: PACKET.stat, stat: statOf(file) }));
    await send(Packet.encode({ type: PACKET.stat }));
  };
  const serve = async (): Promise<void> => {
    for await (const request of requests) {
      const { type, id, data } = Packet.decode(request);
      if (type === PACKET.error) throw new Error(Buffer.from(data).toString());
      if (type === PACKET.end) return send(Packet.encode({ type: PACKET.end }));
      for await (const content of files[id]?.read() ?? []) {
        for (let start = 0; start < content.length; start += CHUNK_BYTES)
          await send(Packet.encode({ type: PACKET.data, id, data: content.subarray(start, start + CHUNK_BYTES) }));
      }
      await send(Packet.encode({ type: PACKET.data, id }));
    }
  };
  // Requests come while the list is still being sent.
  await Promise.all([list(), serve()]);
}

/** By their bytes, and each folder's contents straight after it. */
function inWalkOrder(files: readonly BuildFile[]): BuildFile[] {
  return files
    .map((file) => ({ file, key: Buffer.from(file.name.replaceAll('/', '\0')) }))
    .sort((a, b) => Buffer.compare(a.key, b.key))
    .map(({ file }) => file);
}

function statOf({ name, kind, mode, size, modifiedMs, changedMs, linkTarget = '' }: BuildFile): Stat {
  const special = SPECIAL_BITS.reduce((bits, [unix, go]) => bits + (mode & unix ? go : 0), 0);
  // BuildKit takes a file of the same size and time for unchanged, and tools such as `cp -p` keep that time. So the
  // fraction of the second comes from the time of the last change, which nothing can keep.
  const modifiedNs = BigInt(Math.floor(modifiedMs / 1000)) * 10n ** 9n + BigInt(Math.floor(changedMs * 1000) % 1e9);
  return {
    path: name,
    mode: KIND_BITS[kind] + special + (mode & 0o777),
    size: String(kind === 'folder' ? 0 : size),
    modifiedNs: String(modifiedNs),
    linkTarget,
  };
}
