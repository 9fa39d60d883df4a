import { randomUUID } from 'node:crypto';
import type { Agent } from '../../control/channel.ts';
import type { StreamSpec } from '../../model/spec.ts';
import { barriersOf } from '../barriers/barriers.ts';
import { openHost } from '../hosts/open.ts';
import type { Scope } from '../scope/scope.ts';

/** Where a stream's work runs. */
export interface Place {
  /** Unique in the test. For a machine, its name. */
  readonly id: string;
  readonly agent: Agent;
  /** Set if the stream is a machine of the lab, or was given to a nested test as one. */
  readonly machine?: string;
}

type OwnPlace = Exclude<StreamSpec, { kind: 'machine' }>;

const startedPlaces = (): Map<string, Promise<Place>> => new Map();
const takenIds = (root: Scope): Set<string> => new Set(root.lab.machines.map(({ name }) => name));

async function startPlace(root: Scope, name: string, spec: OwnPlace): Promise<Place> {
  const taken = root.once(takenIds);
  let id = name;
  for (let number = 2; taken.has(id); number++) id = `${name}-${number}`;
  taken.add(id);
  if (spec.kind !== 'container') return { id, agent: await openHost(root, name, spec) };
  // Another test may be using the same detached lab.
  const container = `${name}-${randomUUID().slice(0, 8)}`;
  await root.lab.actions.addContainer(container, spec.source);
  return { id, agent: root.lab.agent(container) };
}

/** Starts a place on first use. A test and those nested in it share the places that they declare alike. */
export function openPlace(scope: Scope, name: string, spec: StreamSpec): Promise<Place> {
  if (spec.kind === 'machine') {
    return Promise.resolve({ id: spec.machine, machine: spec.machine, agent: scope.lab.agent(spec.machine) });
  }
  const places = scope.root.once(startedPlaces);
  const key = JSON.stringify([name, spec]);
  const known = places.get(key);
  if (known) return known;
  const place = startPlace(scope.root, name, spec);
  places.set(key, place);
  place.then(
    ({ agent }) => barriersOf(scope).serve(name, agent),
    // The next task tries again: the host may be up by then.
    () => places.delete(key),
  );
  return place;
}
