import type { Endpoint, Layout } from '../model/layout.ts';

export function describeEndpoint(end: Endpoint): string {
  return `${end.machine}:${end.interface}`;
}

export function describeLink(ends: readonly [Endpoint, Endpoint]): string {
  return ends.map(describeEndpoint).join(' <-> ');
}

/** Each of a lab's links once, with the end of the machine that comes first in the file first. */
export function linksOf({ machines }: Pick<Layout, 'machines'>): [Endpoint, Endpoint][] {
  const links = new Map<string, [Endpoint, Endpoint]>();
  for (const { name: machine, links: ends = [] } of machines) {
    for (const { name, peer } of ends) {
      const own = { machine, interface: name };
      if (!links.has(describeEndpoint(peer))) links.set(describeEndpoint(own), [own, peer]);
    }
  }
  return [...links.values()];
}
