import type { StateNode } from '../../model/events.ts';
import type { Layout, MachineLayout } from '../../model/layout.ts';
import { formatDuration, shorten } from '../../util/words.ts';
import type { JobRecord } from '../record/job-record.ts';
import { rolesOf } from '../text/describe.ts';
import { type Content, html, type Markup } from './markup.ts';

const CARD = { width: 148, height: 46, letters: 18 };
const GAP = 28;
const NETWORK_HEIGHT = 140;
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

/** Each network is a bus. A machine hangs under the first that it is on, and reaches down to the others. */
export function topology(job: JobRecord, layout: Layout): Markup {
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
    const { name, router, interfaces } = members[0] as MachineLayout;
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
    const note = [kind, router && 'router', rolesOf(layout, name)].filter(Boolean).join(' · ');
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
