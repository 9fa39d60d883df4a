import type { StateNode } from '../../model/events.ts';
import type { Layout, MachineLayout } from '../../model/layout.ts';
import { groupBy } from '../../util/group-by.ts';
import { describeEndpoint, describeLink, linksOf } from '../../util/links.ts';
import { formatDuration, shorten } from '../../util/words.ts';
import type { JobRecord } from '../record/job-record.ts';
import { rolesOf } from '../text/describe.ts';
import { type Content, html, type Markup } from './markup.ts';

const CARD = { width: 148, height: 46, letters: 18 };
const GAP = 28;
const NETWORK_HEIGHT = 140;
const LINK_HEIGHT = 120;
/** The names of more interfaces do not fit along a card. Each link's tooltip has them. */
const MAX_LABELLED_LINKS = 4;
/** With more machines than this, those that are alike share a card. */
const MAX_CARDS = 8;

function card(x: number, y: number, title: string, note: string, kind: string): Markup {
  return html`<g class="card ${kind}" transform="translate(${x} ${y})"><title>${title}: ${note}</title>
    <rect width="${CARD.width}" height="${CARD.height}" rx="7"/>
    <text x="10" y="19" class="title">${shorten(title, CARD.letters)}</text>
    <text x="10" y="36" class="small">${shorten(note, CARD.letters + 4)}</text></g>`;
}

function picture(label: string, width: number, height: number, content: Content): Markup {
  return html`<div class="scroll"><svg role="img" aria-label="${label}" width="${width + 4}" height="${height + 4}" viewBox="-2 -2 ${width + 4} ${height + 4}">${content}</svg></div>`;
}

function alike(job: JobRecord, layout: Layout): MachineLayout[][] {
  const groups = new Map<string, MachineLayout[]>();
  for (const machine of layout.machines) {
    const { name, router, interfaces } = machine;
    const traits = [job.machines.get(name)?.kind, router, rolesOf(layout, name), interfaces.map((one) => one.network)];
    const key = layout.machines.length > MAX_CARDS ? JSON.stringify(traits) : name;
    groups.set(key, [...(groups.get(key) ?? []), machine]);
  }
  return [...groups.values()];
}

/** The networks, and under them the links. A machine that has only links is drawn with those. */
export function topology(job: JobRecord, layout: Layout): Content {
  const machines = layout.machines.filter(({ interfaces, links }) => interfaces.length > 0 || !links);
  return [
    machines.length > 0 && networkPicture(job, { ...layout, machines }),
    layout.machines.some(({ links }) => links) && linkPicture(job, layout),
  ];
}

function noteOn(job: JobRecord, layout: Layout, { name, router }: MachineLayout): string {
  return [job.machines.get(name)?.kind, router && 'router', rolesOf(layout, name)].filter(Boolean).join(' · ');
}

/** Each machine's row: its distance from one with the most links, taking turns so that a fabric's tiers come out as two rows. */
function tiersOf(layout: Layout): Map<MachineLayout, number> {
  const linked = layout.machines.filter(({ links }) => links);
  const tiers = new Map<MachineLayout, number>();
  for (const top of linked.toSorted((a, b) => (b.links?.length ?? 0) - (a.links?.length ?? 0))) {
    const reached = new Map(tiers.has(top) ? [] : [[top, 0]]);
    for (const [machine, tier] of reached) {
      tiers.set(machine, tier);
      for (const next of linked.filter(({ name }) => machine.links?.some(({ peer }) => peer.machine === name)))
        if (!reached.has(next)) reached.set(next, 1 - tier);
    }
  }
  return tiers;
}

function linkPicture(job: JobRecord, layout: Layout): Markup {
  const tiers = tiersOf(layout);
  const rows = groupBy(
    layout.machines.filter(({ links }) => links),
    (machine) => tiers.get(machine) ?? 0,
  );
  const columns = Math.max(...[...rows.values()].map((row) => row.length));
  const cards: Markup[] = [];
  const sockets = new Map<string, { x: number; y: number; inward: number }>();
  const labels: Markup[] = [];
  for (const [tier, row] of rows) {
    for (const [column, machine] of row.entries()) {
      const { name, links = [] } = machine;
      const [left, top] = [
        ((columns - row.length) / 2 + column) * (CARD.width + GAP),
        tier * (CARD.height + LINK_HEIGHT),
      ];
      cards.push(card(left, top, name, noteOn(job, layout, machine), job.machines.get(name)?.kind ?? ''));
      for (const [index, end] of links.entries()) {
        const x = Math.round(left + (CARD.width * (index + 0.5)) / links.length);
        const [y, inward] = tier === 0 ? [CARD.height, 1] : [top, -1];
        sockets.set(describeEndpoint({ machine: name, interface: end.name }), { x, y, inward });
        if (links.length <= MAX_LABELLED_LINKS)
          labels.push(
            html`<text x="${x}" y="${y + 4 + inward * 12}" text-anchor="middle" class="small halo">${end.name}</text>`,
          );
      }
    }
  }
  const wires = linksOf(layout).map((ends) => {
    const [a, b] = ends.map((end) => sockets.get(describeEndpoint(end)));
    if (!a || !b) return undefined;
    const bend = LINK_HEIGHT / 2;
    const curve = `M${a.x} ${a.y}C${a.x} ${a.y + a.inward * bend} ${b.x} ${b.y + b.inward * bend} ${b.x} ${b.y}`;
    return html`<path class="wire" d="${curve}"><title>${describeLink(ends)}</title></path>`;
  });
  return picture('Links', columns * (CARD.width + GAP) - GAP, 2 * CARD.height + LINK_HEIGHT, [wires, labels, cards]);
}

/** Each network is a bus. A machine hangs under the first that it is on, and reaches down to the others. */
function networkPicture(job: JobRecord, layout: Layout): Markup {
  const groups = alike(job, layout);
  const busY = (name: string): number => 24 + NETWORK_HEIGHT * layout.networks.findIndex((one) => one.name === name);
  const width = Math.max(2, groups.length) * (CARD.width + GAP);
  let height = 32 + NETWORK_HEIGHT * (layout.networks.length - 1);
  const buses = layout.networks.map(({ name, subnets, dhcp, egress }) => {
    const facts = [...subnets, dhcp === 'host' && 'DHCP', egress && 'egress'].filter(Boolean).join(' · ');
    return html`<path class="bus" d="M0 ${busY(name)}H${width}"/>
      <text y="${busY(name) - 10}" class="halo"><tspan class="title">${name}</tspan> <tspan class="small">${facts}</tspan></text>`;
  });
  const machines = groups.map((members, column) => {
    const first = members[0] as MachineLayout;
    const { name, interfaces } = first;
    const x = GAP / 2 + column * (CARD.width + GAP);
    const y = 36 + (interfaces.length > 0 ? Math.min(...interfaces.map(({ network }) => busY(network))) : 24);
    height = Math.max(height, y + CARD.height);
    const wires = interfaces.map(({ network, ips }, index) => {
      const wireX = x + 14 + index * 8;
      const bus = busY(network);
      const address = `${ips[0] ?? 'leased'}${members.length > 1 ? ' …' : ''}`;
      return html`<path class="wire" d="M${wireX} ${y + 10}V${bus}"/><circle cx="${wireX}" cy="${bus}" r="4"/>
        <text x="${x + 14 + interfaces.length * 8}" y="${bus < y ? bus + 23 : bus - 32}" class="small">${address}</text>`;
    });
    const kind = job.machines.get(name)?.kind;
    const note = noteOn(job, layout, first);
    const title = members.length > 1 ? `${name} +${members.length - 1} more` : name;
    return { wires, card: card(x, y, title, note, kind ?? '') };
  });
  return picture('Topology', width, height, [machines.map((one) => one.wires), buses, machines.map((one) => one.card)]);
}

/** A tree for each machine, from its fresh image on the left to the states built on it. */
export function stateGraph(job: JobRecord): Markup {
  const states = [...job.states.values()];
  const shapes: Markup[] = [];
  let rows = 0;
  let columns = 0;
  const xOf = (column: number): number => column * (CARD.width + GAP);
  const yOf = (row: number): number => row * (CARD.height + 12);
  const place = (column: number, title: string, note: string, kind: string, children: StateNode[]): void => {
    const y = yOf(rows);
    columns = Math.max(columns, column + 1);
    shapes.push(card(xOf(column), y, title, note, kind));
    if (children.length === 0) rows++;
    for (const child of children) {
      const start = `M${xOf(column) + CARD.width} ${y + CARD.height / 2}`;
      shapes.push(
        html`<path class="wire" d="${start}h${GAP / 3}V${yOf(rows) + CARD.height / 2}H${xOf(column + 1) - 1}m-6 -4l6 4l-6 4"/>`,
      );
      const origin = job.originOf(child);
      const { start: began, end } = job.work.get(child.key) ?? {};
      const took = origin === 'built' && began && end ? ` in ${formatDuration(end.time - began.time)}` : '';
      const next = states.filter(({ parentKey }) => parentKey === child.key);
      place(column + 1, child.name, origin + took, origin, next);
    }
  };
  const roots = states.filter(({ parentKey }) => parentKey === undefined || !job.states.has(parentKey));
  for (const machine of new Set(roots.map((root) => root.machine))) {
    const kind = job.machines.get(machine)?.kind ?? '';
    place(
      0,
      machine,
      `fresh ${kind}`,
      kind,
      roots.filter((root) => root.machine === machine),
    );
  }
  return picture('State graph', xOf(columns) - GAP, yOf(rows) - 12, shapes);
}
