import { AssertionError } from 'node:assert';
import { randomUUID } from 'node:crypto';
import { open } from 'node:fs/promises';
import { resolve } from 'node:path';
import { ask } from '../../control/ask.ts';
import type { Emit } from '../../model/events.ts';
import { type LabNetwork, readAddresses } from '../../network/addresses.ts';
import { startCapture } from '../../network/capture.ts';
import { describeFault, Faults, type ImpairmentText, listFaults, parseImpairment } from '../../network/faults.ts';
import { dialOwnPort, forwardPort, LOOPBACK } from '../../network/forward.ts';
import { joinRequest } from '../../network/join-request.ts';
import { describePingFailure, pingAll } from '../../network/ping-all.ts';
import { prepareTarget } from '../../util/host-files.ts';
import { parseDuration, parseInteger } from '../../util/units.ts';
import type { Capture, CaptureOptions, Net } from '../types/net.ts';
import { createChecks } from './checks.ts';
import { machineOf, machinesOf } from './targets.ts';

/** `outputDir` and `signal` are read at each use, so they may be getters. */
export interface NetOptions {
  readonly outputDir: string;
  readonly signal?: AbortSignal | undefined;
  emit: Emit;
  copy?: string | undefined;
  defer(cleanUp: () => unknown): void;
}

/** What steps can do beyond a test's code. */
export interface StepNet extends Net {
  silenceDhcp(silent: boolean): Promise<void>;
}

export function createNet(lab: LabNetwork, options: NetOptions): StepNet {
  const faults = new Faults(lab, randomUUID());
  let healsAtEnd = false;
  const lasting = (): Faults => {
    if (!healsAtEnd) options.defer(() => faults.healOwn());
    healsAtEnd = true;
    return faults;
  };
  let unnamedCaptures = 0;
  const nextFile = (): string => (++unnamedCaptures === 1 ? 'capture.pcap' : `capture-${unnamedCaptures}.pcap`);

  return {
    ...createChecks(lab, options),

    async pingAll({ timeout } = {}) {
      const timeoutMs = timeout === undefined ? undefined : parseDuration(timeout);
      const report = await pingAll(lab, { signal: options.signal, timeoutMs, everyPair: true });
      if (options.copy !== undefined) options.emit({ type: 'ping', copy: options.copy, report });
      if (!report.ok) throw new AssertionError({ message: describePingFailure(report) });
      return report;
    },
    addresses: () => readAddresses(lab),
    async renew(machines) {
      const renewals = machinesOf(lab, machines).map((name) =>
        ask(lab.agent(name), { ...joinRequest(lab.layout, name), rediscover: true }, { signal: options.signal }),
      );
      await Promise.all(renewals);
    },

    partition: async (from, to, { oneWay = false } = {}) =>
      lasting().partition(machinesOf(lab, from), machinesOf(lab, to), oneWay),
    impair: async (machines, text: ImpairmentText) =>
      lasting().impair(machinesOf(lab, machines), parseImpairment(text)),
    linkDown: async (machines, choice) => lasting().linkDown(machinesOf(lab, machines), choice),
    linkUp: async (machines, choice) => faults.linkUp(machinesOf(lab, machines), choice),
    heal: async (machines) => faults.heal(machines === undefined ? undefined : machinesOf(lab, machines)),
    faults: async () => (await listFaults(lab.switchAgent)).map(describeFault),
    silenceDhcp: (silent) => lasting().silenceDhcp(silent),

    async capture({ file = nextFile(), ...what } = {}) {
      const capture = await captureToFile(lab, resolve(options.outputDir, file), what);
      options.defer(capture.stop);
      return capture;
    },
    async forward(machine, port, { hostPort = 0 } = {}) {
      const name = machineOf(lab, machine);
      const mapping = { machine: name, port: parseInteger(port, 1, 65535), hostPort: parseInteger(hostPort, 0, 65535) };
      const { hostPort: taken, close } = await forwardPort(mapping, () => dialOwnPort(lab, name, mapping.port));
      options.defer(close);
      return { host: LOOPBACK, port: taken, url: `http://${LOOPBACK}:${taken}`, close };
    },
  };
}

async function captureToFile(lab: LabNetwork, path: string, { machine, ...rest }: CaptureOptions): Promise<Capture> {
  const what = { ...rest, machine: machine === undefined ? undefined : machineOf(lab, machine) };
  const capture = await startCapture(lab, what, async () => {
    return (await open(prepareTarget(path), 'w')).createWriteStream();
  });
  return { path, stop: async () => ({ path, ...(await capture.stop()) }) };
}
