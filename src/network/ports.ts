import type { LabControl } from '../control/lab-control.ts';
import type { Emit } from '../model/events.ts';
import type { MachineSpec } from '../model/spec.ts';
import { dialOwnPort, type Forward, forwardPort, type PortWish } from './forward.ts';

export type PublishingMachine = Pick<MachineSpec, 'name' | 'ports'>;

/** Publishes the machines' `ports` on this host's loopback, for as long as this process lives or until `close`. */
export async function publishPorts(
  lab: LabControl & { id?: string },
  machines: readonly PublishingMachine[],
  emit: Emit,
): Promise<{ close(): Promise<void> }> {
  const forwards: Forward[] = [];
  const close = async (): Promise<void> => void (await Promise.all(forwards.map((forward) => forward.close())));
  try {
    // Tests run side by side, so none of them takes a preferred port.
    for (const { preferredPort: _, ...mapping } of mappingsOf(machines)) {
      const forward = await forwardPort(mapping, () => dialOwnPort(lab, mapping.machine, mapping.port));
      forwards.push(forward);
      emit({ type: 'port', copy: lab.id ?? lab.name, ...mapping, hostPort: forward.hostPort });
    }
  } catch (error) {
    await close();
    throw error;
  }
  return { close };
}

export function mappingsOf(machines: readonly PublishingMachine[]): PortWish[] {
  return machines.flatMap(({ name, ports }) =>
    ports.map(({ machine, host, preferred }) => ({
      machine: name,
      port: machine,
      hostPort: host,
      preferredPort: preferred,
    })),
  );
}
