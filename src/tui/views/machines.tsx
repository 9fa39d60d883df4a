import type { ReactNode } from 'react';
import type { MachineStatus } from '../../model/events.ts';
import type { JobRecord } from '../../report/record/job-record.ts';
import { rolesOf } from '../../report/text/describe.ts';
import { faint, type Line, span } from '../../report/text/styled.ts';
import { formatDuration, shorten } from '../../util/words.ts';
import { alignRight, table, widthOf, windowStart } from '../state/fit.ts';
import { cursor, inner, Panel, rangeNote, spinner, type ViewProps } from './panel.tsx';

const HEADINGS = ['  NAME', 'ROLE', 'KIND', 'ADDRESS', 'STATUS', 'STATE', 'ORIGIN', 'START', ' CPU', ' MEM'];
/** Which columns give way first in a narrow panel. */
const EXPENDABLE = ['START', 'ORIGIN', 'ROLE', 'ADDRESS', 'KIND'];
const NAME_LENGTH = 24;

export function Machines({ state, now, ...size }: ViewProps): ReactNode {
  const { job, copy } = state;
  const layout = job.start?.layout ?? { machines: [], networks: [], roles: {}, blocked: [] };
  const room = inner(size);
  const height = room.height - 1;
  const start = windowStart(state.machineIndex, layout.machines.length, height);
  const hasFocus = state.focus === 'machines';
  const rows = layout.machines.slice(start, start + height).map(({ name, interfaces }, index): Line[] => {
    const machine = copy?.machines.get(name);
    const usage = machine?.status === 'running' ? state.usage.of(copy?.id, name) : undefined;
    const [address = '-', ...others] = copy?.addresses[name] ?? interfaces.flatMap(({ ips }) => ips);
    const isSelected = hasFocus && start + index === state.machineIndex;
    const label = shorten(name, NAME_LENGTH);
    const saved = savedState(job, name, machine);
    return [
      [cursor(isSelected, true), isSelected ? span('marked', label) : label],
      [shorten(rolesOf(layout, name), NAME_LENGTH)],
      [machine?.kind ?? job.machines.get(name)?.kind ?? ''],
      [address, faint(others.length > 0 ? ` +${others.length}` : '')],
      status(machine, now),
      [shorten(saved.name, NAME_LENGTH)],
      [faint(saved.origin)],
      [faint(machine?.startMs === undefined ? '' : formatDuration(machine.startMs))],
      alignRight([usage?.cpuPercent === undefined ? faint('-') : `${Math.round(usage.cpuPercent)}%`], 4),
      alignRight([usage ? formatBytes(usage.memoryBytes) : faint('-')], 4),
    ];
  });
  const expendable = EXPENDABLE.map((heading) => HEADINGS.indexOf(heading));
  // A column that is empty, as ROLE is in a lab without roles, takes no room.
  const headings = HEADINGS.map((heading, column) =>
    rows.some((row) => widthOf(row[column] ?? []) > 0) ? [faint(heading)] : [],
  );
  const lines = table([headings, ...rows], room.width, expendable);
  const copies = job.copies.size > 1 && !job.end ? [faint(`1 of ${job.copies.size} copies`)] : [];
  const range = rangeNote(start, height, layout.machines.length);
  return (
    <Panel title="Machines" note={range.length > 0 ? range : copies} hasFocus={hasFocus} lines={lines} {...size} />
  );
}

function status(machine: MachineStatus | undefined, now: number): Line {
  // Padded to the longest, so that the columns stay still.
  const word = (text: string): string => ` ${text}`.padEnd(10);
  switch (machine?.status) {
    case undefined:
      return [faint(`○${word('waiting')}`)];
    case 'running':
      return [span('good', '●'), word(machine.state ? 'restored' : 'running')];
    case 'dead':
      return [span('bad', `✗${word('dead')}`)];
    case 'paused':
    case 'off':
      return [span('warn', `■${word(machine.status)}`)];
    case 'removed':
      return [faint(`○${word('removed')}`)];
    default:
      return [spinner(now), word(machine?.status ?? '')];
  }
}

/** The state that is being built for a machine, else the one that it came from. */
function savedState(
  job: JobRecord,
  name: string,
  machine: MachineStatus | undefined,
): { name: string; origin: string } {
  const own = [...job.states.values()].filter((node) => node.machine === name);
  const node =
    own.find((one) => job.originOf(one) === 'building') ??
    (machine ? own.find((one) => one.name === machine.state) : own.at(-1));
  return { name: node?.name ?? machine?.state ?? '', origin: node ? job.originOf(node) : '' };
}

function formatBytes(bytes: number): string {
  const megabytes = bytes / 2 ** 20;
  return megabytes < 999.5 ? `${Math.round(megabytes)}M` : `${(megabytes / 1024).toFixed(megabytes < 10_000 ? 1 : 0)}G`;
}
