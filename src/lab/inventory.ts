import { LABEL } from '../engine/labels.ts';
import type { ContainerSummary, Engine } from '../engine/types.ts';
import { allFinished } from '../util/waiting.ts';

export interface LabListing {
  name: string;
  /** The id of this copy. */
  id: string;
  /** `detached` also covers a lab whose run is still deciding whether to leave it behind. */
  life: 'owned' | 'detached';
  note: Record<string, string>;
  /** Its switch and the containers of all its machines are running. */
  whole: boolean;
  createdMs: number;
  /** The id of its switch's container, if that runs. */
  switchId?: string;
  machines: { name: string; container: string; state: string }[];
}

/** Every copy of every lab in the engine, oldest first, from labels alone. */
export async function listLabs(engine: Engine): Promise<LabListing[]> {
  const copies = new Map<string, ContainerSummary[]>();
  for (const container of (await engine.containers.list([LABEL.lab])).sort((a, b) => a.createdMs - b.createdMs)) {
    const id = container.labels[LABEL.copy];
    if (id) copies.set(id, [...(copies.get(id) ?? []), container]);
  }
  return [...copies].map(([id, containers]) => describe(id, containers));
}

function describe(id: string, containers: ContainerSummary[]): LabListing {
  const { labels = {}, createdMs = 0 } = containers[0] ?? {};
  const record = JSON.parse(labels[LABEL.record] || '{}') as { note?: Record<string, string>; machines?: number };
  const parts = (part: string): ContainerSummary[] => containers.filter((one) => one.labels[LABEL.part] === part);
  const switchId = parts('switch').find(({ state }) => state === 'running')?.id;
  const machines = parts('machine')
    .map((one) => ({ name: one.labels[LABEL.machine] ?? '', container: one.id, state: one.state }))
    .sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
  return {
    name: labels[LABEL.lab] ?? '',
    id,
    life: labels[LABEL.life] === 'detached' ? 'detached' : 'owned',
    note: record.note ?? {},
    whole: switchId !== undefined && machines.filter(({ state }) => state === 'running').length === record.machines,
    createdMs,
    switchId,
    machines,
  };
}

export async function removeLab(engine: Engine, copyId: string): Promise<void> {
  const ofCopy = `${LABEL.copy}=${copyId}`;
  const containers = await engine.containers.list([ofCopy]);
  await allFinished(containers.map(({ id }) => engine.containers.get(id).remove()));
  for (const { name } of await engine.volumes.list([ofCopy])) await engine.volumes.remove(name);
  for (const { id, tags } of await engine.images.list([ofCopy, `${LABEL.shared}=snapshot`]))
    await engine.images.remove(tags[0] ?? id);
}
