import { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type Agent, AgentError, MACHINE_DOWN, open } from '../../../src/control/channel.ts';
import {
  encodeFrame,
  type Frame,
  FrameType,
  frameDecoder,
  jsonFrame,
  WINDOW_BYTES,
} from '../../../src/control/frames.ts';
import type { LabControl } from '../../../src/control/lab-control.ts';
import { Multiplexer } from '../../../src/control/multiplexer.ts';
import { connectLab, serveLab } from '../../../src/control/relay.ts';
import { servedAgent } from '../../../src/control/served-channel.ts';

const seed = Number(process.env.PROPERTY_SEED ?? 20_240_229);
const scale = Number(process.env.PROPERTY_SCALE ?? 1);

const bytes = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array));
const json = fc.json({ maxDepth: 1 }).map((text) => Buffer.from(text));
const anyFrame = fc.record({ type: fc.integer({ min: 0, max: 9 }), payload: fc.oneof(bytes, json) });
const pieceSizes = (max: number) => fc.array(fc.integer({ min: 1, max }), { minLength: 1 });

function cut(whole: Buffer, sizes: number[]): Buffer[] {
  const pieces: Buffer[] = [];
  for (let start = 0; start < whole.length; start += pieces.at(-1)?.length ?? 0)
    pieces.push(whole.subarray(start, start + (sizes[pieces.length % sizes.length] ?? 1)));
  return pieces;
}

function socket(onWrite: (chunk: Buffer) => void = () => {}): Duplex {
  return new Duplex({ read() {}, write: (chunk, _encoding, done) => void done(void onWrite(chunk)) });
}

const echo = servedAgent(
  async (_request, channel) => {
    await channel.forward(channel.input, FrameType.Data);
    return { result: 'echoed' };
  },
  () => 'EIO',
);
const echoLab = { agent: () => echo } as unknown as LabControl;

/** An echoing agent behind a relay, over a connection that breaks what is written into pieces. */
function relayedEcho(sizes: number[]): Agent {
  const passTo = (other: () => Duplex) => (chunk: Buffer) => {
    for (const piece of cut(chunk, sizes)) queueMicrotask(() => other().push(piece));
  };
  const near: Duplex = socket(passTo(() => far));
  const far: Duplex = socket(passTo(() => near));
  serveLab(far, echoLab);
  return connectLab(near, echoLab).agent('any');
}

test('frames arrive whole and in order however the stream is cut, and a short last one never does', () => {
  const sent = fc.array(fc.tuple(fc.nat(2 ** 32 - 1), anyFrame), { minLength: 1 });
  const property = fc.property(sent, pieceSizes(60), fc.nat(9), (frames, sizes, missing) => {
    const received: [number, Frame][] = [];
    const stream = Buffer.concat(frames.map(([channel, frame]) => encodeFrame(channel, frame)));
    const decode = frameDecoder((channel, frame) => received.push([channel, frame]));
    for (const piece of cut(stream.subarray(0, stream.length - missing), sizes)) decode(piece);
    expect(received).toEqual(missing === 0 ? frames : frames.slice(0, -1));
  });
  fc.assert(property, { seed, numRuns: 200 * scale });
});

test('channels keep their bytes apart, also beyond the window', async () => {
  const lengths = fc.array(fc.oneof(fc.nat(100), fc.nat(3 * WINDOW_BYTES)), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(lengths, pieceSizes(100_000), async (all, sizes) => {
    const agent = relayedEcho([...sizes, 50_000]);
    const echoes = all.map(async (length, index) => {
      const data = Buffer.alloc(length, `channel ${index} of ${length} bytes`);
      const channel = open(agent, { op: 'spawn', argv: ['cat'] });
      channel.stdin.end(data);
      expect((await buffer(channel.stdout)).equals(data)).toBe(true);
      expect(await channel.result).toBe('echoed');
    });
    await Promise.all(echoes);
  });
  await fc.assert(property, { seed, numRuns: 15 * scale });
});

test('whatever frames a channel gets, it ends, and its neighbour is unharmed', async () => {
  const property = fc.asyncProperty(fc.array(anyFrame), async (frames) => {
    const io = socket();
    const agent = new Multiplexer(io, () => 'lost');
    const [hit, neighbour] = [open(agent, { op: 'log' }), open(agent, { op: 'log' })];
    const close = jsonFrame(FrameType.Close, { result: 'fine' });
    for (const frame of [...frames, close]) io.push(encodeFrame(1, frame));
    io.push(encodeFrame(2, close));
    await Promise.all([buffer(hit.stdout), buffer(hit.stderr)]);
    await hit.result.catch((error: unknown) => expect(error).toBeInstanceOf(AgentError));
    expect(await neighbour.result).toBe('fine');
  });
  await fc.assert(property, { seed, numRuns: 500 * scale });
});

test.each([
  ['a short Credit', [{ type: FrameType.Credit, payload: Buffer.alloc(3) }]],
  ['a Close that is no JSON', [{ type: FrameType.Close, payload: Buffer.from('{') }]],
  ['Data after End', [FrameType.End, FrameType.Data].map((type) => ({ type, payload: Buffer.from('x') }))],
])('%s fails its request', async (_name, frames) => {
  const io = socket();
  const { result } = open(new Multiplexer(io, () => 'lost'), { op: 'log' });
  for (const frame of frames) io.push(encodeFrame(1, frame));
  await expect(result).rejects.toMatchObject({ code: 'EPROTO' });
});

test('a stream of other bytes ends as a lost connection', async () => {
  const property = fc.asyncProperty(fc.array(bytes), async (chunks) => {
    const io = socket();
    const { result } = open(new Multiplexer(io, () => 'lost'), { op: 'log' });
    for (const chunk of [...chunks, null]) io.push(chunk);
    await expect(result).rejects.toMatchObject({ code: MACHINE_DOWN });
  });
  await fc.assert(property, { seed, numRuns: 200 * scale });
});

test('whatever frames a relay gets, it serves the next request or hangs up', async () => {
  const request = jsonFrame(FrameType.Open, { to: 'agent', machine: 'any', request: { op: 'spawn' } });
  const property = fc.asyncProperty(fc.array(anyFrame), async (frames) => {
    const ending = await new Promise((resolve) => {
      const io = socket(frameDecoder((channel, { payload }) => channel === 2 && resolve(payload.toString())));
      serveLab(
        io.on('close', () => resolve('hung up')),
        echoLab,
      );
      for (const frame of [request, ...frames]) io.push(encodeFrame(1, frame));
      for (const frame of [request, { type: FrameType.End, payload: Buffer.alloc(0) }]) io.push(encodeFrame(2, frame));
    });
    expect(['{"result":"echoed"}', 'hung up']).toContain(ending);
  });
  await fc.assert(property, { seed, numRuns: 300 * scale });
});
