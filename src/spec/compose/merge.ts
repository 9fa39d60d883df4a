// Lays what a lab file says over what its Compose files say. A part of the wrong kind is kept, for the format to refuse.
import { type Entry, isEmpty, type MapNode, type Node } from '../reader/nodes.ts';

/** The keys of a machine whose entries are added to the service's. Any other key replaces the service's. */
const MAPS = new Set(['env', 'sysctls', 'files', 'hosts', 'ulimits', 'volumes']);
const LISTS = new Set(['aliases', 'capabilities']);
const SOURCES = new Set(['image', 'build', 'disk']);

type Combine = (base: Node, change: Node, key: string) => Node;

/** `[a, b]` is short for a map of those keys, and `[A=b]` for a map of variables. */
function entriesOf(node: Node): Entry[] | undefined {
  if (node.kind === 'map') return node.entries;
  if (node.kind === 'text') return isEmpty(node) ? [] : undefined;
  const entries = node.items.flatMap((item): Entry[] => {
    if (item.kind !== 'text') return [];
    const [key = '', ...rest] = item.text.split('=');
    return [{ key, value: { ...item, text: rest.join('='), empty: rest.length === 0 }, at: item.at }];
  });
  return entries.length === node.items.length ? entries : undefined;
}

function mergeMaps(
  base: Node,
  change: Node,
  combine: Combine = (_, value) => value,
  rename = (key: string) => key,
): Node {
  const changes = entriesOf(change);
  if (base.kind !== 'map' || !changes) return change;
  const entries = new Map(base.entries.map((entry) => [entry.key, entry]));
  for (const entry of changes) {
    const key = rename(entry.key);
    const old = entries.get(key);
    entries.set(key, old ? { ...entry, key, value: combine(old.value, entry.value, key) } : entry);
  }
  return { ...change, kind: 'map', entries: [...entries.values()] };
}

function concatenate(base: Node, change: Node): Node {
  const itemsOf = (node: Node): Node[] => (node.kind === 'list' ? node.items : isEmpty(node) ? [] : [node]);
  return { kind: 'list', items: [...itemsOf(base), ...itemsOf(change)], at: change.at };
}

function mergeMachine(service: Node, change: Node): Node {
  if (service.kind !== 'map' || change.kind === 'list') return change;
  const hasSource = change.kind === 'map' && change.entries.some(({ key }) => SOURCES.has(key));
  const entries = service.entries.filter(({ key }) => !(hasSource && SOURCES.has(key)));
  return mergeMaps({ ...service, entries }, change, (base, value, key) =>
    MAPS.has(key) ? mergeMaps(base, value) : LISTS.has(key) ? concatenate(base, value) : value,
  );
}

function mergeNetwork(network: Node, change: Node): Node {
  const isSubnet = change.kind === 'text' && !isEmpty(change);
  const { at } = change;
  return mergeMaps(network, isSubnet ? { kind: 'map', entries: [{ key: 'subnet', value: change, at }], at } : change);
}

/** The lab file may call a service or a network by Compose's name for it, or by the lab's. */
export function mergeLab(
  stack: MapNode,
  lab: MapNode,
  names: Record<'machine' | 'network', Map<string, string>>,
): Node {
  return mergeMaps(stack, lab, (base, change, key) => {
    if (key === 'volumes') return concatenate(base, change);
    const [combine, known] = key === 'machines' ? [mergeMachine, names.machine] : [mergeNetwork, names.network];
    return mergeMaps(base, change, combine, (name) => known.get(name) ?? name);
  });
}
