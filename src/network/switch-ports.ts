import type { Port } from '../control/network-requests.ts';
import type { Layout } from '../model/layout.ts';
import { UsageError } from '../util/errors.ts';
import { cardsOf, interfaceNamed, interfaceOn, machineIn } from './topology.ts';

/** Picks one of a machine's interfaces. With neither, it stands for all of them. */
export interface PortChoice {
  network?: string | undefined;
  interface?: string | undefined;
}

export function portsOf(layout: Layout, machine: string, { network, interface: name }: PortChoice): Port[] {
  if (network !== undefined && name !== undefined) throw new UsageError('give a network or an interface, not both');
  let cards = cardsOf(machineIn(layout, machine));
  if (network !== undefined) cards = [interfaceOn(layout, machine, network)];
  if (name !== undefined) cards = [interfaceNamed(layout, machine, name)];
  return cards.map((card) =>
    'network' in card ? { machine, network: card.network } : { machine, interface: card.name, peer: card.peer },
  );
}
