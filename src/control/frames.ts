/** The wire format between labrig and its agents; images/tools/agent/protocol/frames.go is the other end. */
export const FrameType = {
  /** JSON: the request. */
  Open: 1,
  /** Standard input towards the agent, standard output from it. */
  Data: 2,
  ErrorData: 3,
  /** No more Data in this direction. */
  End: 4,
  /** JSON. */
  Message: 5,
  /** Four bytes: how many more bytes of data the other side may send. */
  Credit: 6,
  Cancel: 7,
  /** JSON: `{ result }` or `{ error: { code, message } }`. Always the agent's last frame on a channel. */
  Close: 8,
} as const;

export interface Frame {
  type: number;
  payload: Buffer;
}

export const WINDOW_BYTES = 1024 * 1024;
export const MAX_CHUNK_BYTES = 64 * 1024;

/** Channel (4 bytes), type (1) and payload length (4), big-endian. */
const HEADER_BYTES = 9;
/** A longer frame means that something else is writing to the connection. */
const MAX_PAYLOAD_BYTES = 256 * 1024 * 1024;

export function encodeFrame(channel: number, { type, payload }: Frame): Buffer {
  const bytes = Buffer.allocUnsafe(HEADER_BYTES + payload.length);
  bytes.writeUInt32BE(channel, 0);
  bytes.writeUInt8(type, 4);
  bytes.writeUInt32BE(payload.length, 5);
  payload.copy(bytes, HEADER_BYTES);
  return bytes;
}

export function jsonFrame(type: number, body: object): Frame {
  return { type, payload: Buffer.from(JSON.stringify(body)) };
}

export function creditFrame(bytes: number): Frame {
  const payload = Buffer.allocUnsafe(4);
  payload.writeUInt32BE(bytes);
  return { type: FrameType.Credit, payload };
}

export function errorFrame(code: string, message: string): Frame {
  return jsonFrame(FrameType.Close, { error: { code, message } });
}

/** Gives a function that takes a byte stream chunk by chunk, and throws if it is not made of frames. */
export function frameDecoder(onFrame: (channel: number, frame: Frame) => void): (chunk: Buffer) => void {
  let held: Buffer[] = [];
  let heldBytes = 0;
  let neededBytes = HEADER_BYTES;
  return (chunk) => {
    held.push(chunk);
    heldBytes += chunk.length;
    if (heldBytes < neededBytes) return;
    let bytes = held.length === 1 ? chunk : Buffer.concat(held);
    for (;;) {
      neededBytes = HEADER_BYTES + (bytes.length < HEADER_BYTES ? 0 : bytes.readUInt32BE(5));
      if (neededBytes > MAX_PAYLOAD_BYTES)
        throw new Error('the control connection carried something other than frames');
      if (bytes.length < neededBytes) break;
      onFrame(bytes.readUInt32BE(0), { type: bytes.readUInt8(4), payload: bytes.subarray(HEADER_BYTES, neededBytes) });
      bytes = bytes.subarray(neededBytes);
    }
    held = bytes.length > 0 ? [bytes] : [];
    heldBytes = bytes.length;
  };
}
