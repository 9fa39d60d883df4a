import { randomBytes } from 'node:crypto';
import { join, resolve } from 'node:path';
import type { Emit } from '../model/events.ts';
import type { LabSpec } from '../model/spec.ts';
import { publishPorts } from '../network/ports.ts';
import { stamp } from '../runner/event-bus.ts';
import { type CheckedOutLab, openLabSource } from '../runner/lab-source.ts';
import { resolveSettings } from '../settings/resolve.ts';
import { createLabApi } from '../testkit/lab-api.ts';
import { UsageError } from '../util/errors.ts';
import { maskError } from '../util/secrets.ts';
import { Listener } from './listener.ts';
import { readLab } from './read-lab.ts';
import type { Lab, LabInput, LabOptions, LabStates } from './types.ts';

export interface AcquiredLab {
  lab: Lab;
  /** Ends what was started in the machines, and lets their copy of the lab be restored for the next caller. */
  end(): Promise<void>;
}

/** Hands out clean machines of one lab, any number of times. */
export interface LabFixture {
  /** Aborts when the caller's signal does, or its listener throws. */
  signal: AbortSignal;
  acquire(states: LabStates | undefined): Promise<AcquiredLab>;
  /** Removes every machine, in use or not. */
  close(): Promise<void>;
}

async function toLab(checkedOut: CheckedOutLab, spec: LabSpec, outputDir: string, emit: Emit): Promise<AcquiredLab> {
  const hostPorts = new Map<string, number>();
  const ports = await publishPorts(checkedOut.lab, checkedOut.machines, (event) => {
    if (event.type === 'port') hostPorts.set(`${event.machine}:${event.port}`, event.hostPort);
    emit(event);
  });
  const { close, ...api } = createLabApi(checkedOut.lab, {
    spec,
    params: checkedOut.params,
    outputDir,
    copy: checkedOut.lab.id,
    emit,
  });
  const hostPort = (name: string, port: number): number => {
    const [machine = name] = Object.hasOwn(spec.roles, name) && spec.roles[name]?.length === 1 ? spec.roles[name] : [];
    const found = hostPorts.get(`${machine}:${port}`);
    if (found !== undefined) return found;
    throw new UsageError(`${name} does not publish port ${port}: list it under its "ports", or use net.forward`);
  };
  return {
    lab: { ...api, name: spec.name, outputDir, hostPort },
    async end() {
      await Promise.all([close(), ports.close()]);
      checkedOut.release();
    },
  };
}

export async function openLabFixture(input: LabInput, options: Omit<LabOptions, 'states'>): Promise<LabFixture> {
  const { cwd: given = '.', signal: outer, onEvent, ...flags } = options;
  const cwd = resolve(given);
  const settings = resolveSettings({ flags, cwd });
  const { spec } = await readLab(input, cwd);
  const { signal, onEvent: tell } = new Listener(onEvent, outer);
  const emit: Emit = (event) => tell(stamp(event));
  signal.throwIfAborted();
  // Filters choose among a job's tests, and one in a config file must not change which states a lab starts in.
  const source = await openLabSource(spec, { ...settings, only: [], no: [] }, { emit, signal });
  return {
    signal,
    async acquire(states) {
      const checkedOut = await source.take({ states }).catch((error: unknown) => Promise.reject(maskError(error)));
      try {
        return await toLab(checkedOut, spec, join(settings.resultsDir, `lab-${randomBytes(4).toString('hex')}`), emit);
      } catch (error) {
        checkedOut.release();
        throw error;
      }
    },
    close: () => source.close(),
  };
}
