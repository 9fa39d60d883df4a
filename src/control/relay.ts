import type { Duplex } from 'node:stream';
import { codeOf, messageOf } from '../util/errors.ts';
import { type Agent, Channel, open } from './channel.ts';
import { encodeFrame, errorFrame, type Frame, FrameType, frameDecoder, jsonFrame } from './frames.ts';
import type { LabActions, LabControl } from './lab-control.ts';
import { Multiplexer } from './multiplexer.ts';

/** `machine` is null for the switch. */
type Relayed =
  | { to: 'agent'; machine: string | null; request: { shell?: string } }
  | { to: 'action' | 'call'; name: string; args: unknown[] };

export type RelayCalls = Record<string, (...args: never[]) => Promise<unknown>>;

/** Lets the process at the other end of `io` use the lab. What it leaves open is ended when it goes, or on `close`. */
export function serveLab(io: Duplex, lab: LabControl, calls: RelayCalls = {}): { close(): void } {
  const senders = new Map<number, (frame: Frame) => void>();
  const shells = new Map<string, () => void>();

  const reply = (channel: number, frame: Frame): void => {
    if (frame.type === FrameType.Close) senders.delete(channel);
    if (io.writable) io.write(encodeFrame(channel, frame));
  };

  const openRelayed = async (channel: number, relayed: Relayed): Promise<void> => {
    if (relayed.to === 'agent') {
      const agent = relayed.machine === null ? lab.switchAgent : lab.agent(relayed.machine);
      const { shell } = relayed.request;
      if (shell !== undefined)
        shells.set(`${relayed.machine}/${shell}`, () => open(agent, { op: 'shell-close', shell }));
      senders.set(
        channel,
        agent.connect(relayed.request, (frame) => reply(channel, frame)),
      );
      return;
    }
    const target: object = relayed.to === 'action' ? lab.actions : calls;
    const result: unknown = await Reflect.apply(Reflect.get(target, relayed.name), target, relayed.args);
    reply(channel, jsonFrame(FrameType.Close, { result }));
  };

  const decode = frameDecoder((channel, frame) => {
    if (frame.type !== FrameType.Open) return senders.get(channel)?.(frame);
    openRelayed(channel, JSON.parse(frame.payload.toString()) as Relayed).catch((error: unknown) =>
      reply(channel, errorFrame(codeOf(error) ?? 'ERR_LAB', messageOf(error))),
    );
  });

  const close = (): void => {
    io.destroy();
    for (const send of senders.values()) send({ type: FrameType.Cancel, payload: Buffer.alloc(0) });
    for (const closeShell of shells.values()) closeShell();
    senders.clear();
    shells.clear();
  };
  io.on('data', (chunk: Buffer) => {
    try {
      decode(chunk);
    } catch {
      close();
    }
  });
  for (const event of ['end', 'close', 'error']) io.on(event, close);
  return { close };
}

export interface RelayedLab extends LabControl {
  /** Calls one of the functions given to `serveLab`. */
  call<Result = unknown>(name: string, ...args: unknown[]): Promise<Result>;
}

export function connectLab(io: Duplex, facts: Pick<LabControl, 'name' | 'layout' | 'machines'>): RelayedLab {
  const link = new Multiplexer(io, () => 'the lab is gone');
  const agent = (machine: string | null): Agent => ({
    connect: (request, receive) => link.connect({ to: 'agent', machine, request }, receive),
  });
  const action =
    <Result>(name: keyof LabActions) =>
    (...args: unknown[]): Promise<Result> =>
      new Channel<Result>(link, { to: 'action', name, args }).result;
  return {
    name: facts.name,
    layout: facts.layout,
    machines: facts.machines,
    agent,
    switchAgent: agent(null),
    actions: {
      reboot: action('reboot'),
      crash: action('crash'),
      start: action('start'),
      awaitBoot: action('awaitBoot'),
      pause: action('pause'),
      resume: action('resume'),
      save: action('save'),
      restore: action('restore'),
      startup: action('startup'),
      consoleTail: action('consoleTail'),
      screenshot: action('screenshot'),
      sendKeys: action('sendKeys'),
      addContainer: action('addContainer'),
    },
    call: <Result>(name: string, ...args: unknown[]) => new Channel<Result>(link, { to: 'call', name, args }).result,
  };
}
