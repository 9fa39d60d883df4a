import type { MachineDiagnostics } from '../../model/diagnostics.ts';
import type { LabEvent, MachineStatus } from '../../model/events.ts';
import { isFailure } from '../../util/status.ts';
import { detached, firstLine, formatSize, shorten } from '../../util/words.ts';
import { describeConnection, isServiceEnd } from './findings.ts';
import type { EventOf } from './test-record.ts';

export interface TimelineEntry {
  /** Since the test's start. Negative for what a machine printed before. */
  atMs: number;
  /** Machines and streams. None: the test itself. */
  lanes: string[];
  /** `output` is what a command printed, and `log` what a machine did. */
  kind: 'step' | 'output' | 'log' | 'fault' | 'power' | 'barrier' | 'connection' | 'verdict';
  text: string;
  isBad?: boolean;
}

/** What results.html shows of a failed test. It waits in a file, so that a job's memory does not grow with its failures. */
export interface StoredTimeline {
  entries: TimelineEntry[];
  machines: (Omit<MachineDiagnostics, 'lines'> & { hasBlockingRules: boolean })[];
}

/** Of each kind in each lane, so that no flood pushes anything else out. */
const KEPT_ENTRIES = 400;
const LINES_BEFORE_START = 15;
const MAX_TEXT_CHARS = 1000;
/** How the log names the places of a step, and the machine of a session's command, its outputs or another call. */
const STEP = /^\[([\w., -]+)\] /;
const CALL = /^([\w.-]+)([$|!:]) /;

const POWER: Partial<Record<MachineStatus['status'], string>> = {
  booting: 'boots',
  restoring: 'is being restored',
  running: 'runs',
  paused: 'is paused',
  off: 'is off',
  dead: 'has died',
};

/** The end of each group, which an entry that says what is missing then begins. */
export function keepLatest(groups: readonly (readonly TimelineEntry[])[], count: number): TimelineEntry[] {
  return groups.flatMap((group) => {
    const kept = group.slice(-count);
    const [first] = kept;
    if (!first || kept.length === group.length) return kept;
    return [{ ...first, isBad: false, text: `[earlier lines are left out here: see the test's folder]` }, ...kept];
  });
}

export const groupOf = ({ kind, lanes }: TimelineEntry): string => `${kind} ${lanes[0]}`;

/** Everything that happens during one attempt at a test, each thing in the lanes of the machines that it concerns. */
export class TestTimeline {
  readonly #startedAt: number;
  readonly #machines: readonly string[];
  readonly #groups = new Map<string, TimelineEntry[]>();
  readonly #streamOfTask = new Map<string, string>();
  /** A step that runs alone prints as the test does. */
  #stepLanes: string[] = [];
  #faults: string[] = [];

  constructor(startedAt: number, machines: readonly string[]) {
    this.#startedAt = startedAt;
    this.#machines = machines;
  }

  get entries(): TimelineEntry[] {
    return keepLatest([...this.#groups.values()], KEPT_ENTRIES).sort((a, b) => a.atMs - b.atMs);
  }

  apply(event: LabEvent): void {
    const { time } = event;
    switch (event.type) {
      case 'log':
        this.#log(event);
        break;
      case 'task-start':
        this.#streamOfTask.set(event.task, event.stream);
        break;
      case 'task-end': {
        const { status, reason = '' } = event.outcome;
        const lanes = this.#lanesOf(event.task);
        if (isFailure(status) && !event.expected)
          this.#add(time, lanes, 'verdict', `task ${event.task}: ${status} ${firstLine(reason)}`, true);
        this.#streamOfTask.delete(event.task);
        break;
      }
      case 'barrier': {
        const party = event.arrived.at(-1);
        const news =
          party === undefined ? 'nobody waits any more' : `${party} arrived (${event.arrived.length}/${event.count})`;
        this.#add(time, this.#lanesOf(party), 'barrier', `${event.name}: ${news}`);
        break;
      }
      case 'machine': {
        const { name, status } = event.machine;
        if (POWER[status]) this.#add(time, [name], 'power', `${name} ${POWER[status]}`, status === 'dead');
        break;
      }
      case 'faults':
        this.#changeFaults(time, event.faults);
        break;
      case 'diagnostics':
        for (const machine of event.machines) this.#printed(time, machine);
        break;
      case 'trace':
        for (const one of event.connections) {
          const lanes = [one.from, one.to].filter((name) => this.#machines.includes(name));
          this.#add(time - one.agoMs, lanes, 'connection', describeConnection(one), one.outcome !== 'answered');
        }
        break;
      case 'test-end': {
        const { status, reason = '' } = event.outcome;
        this.#add(event.startedAt + event.durationMs + 1, [], 'verdict', `${status} ${firstLine(reason)}`, true);
        break;
      }
    }
  }

  #lanesOf(party: string | undefined): string[] {
    if (party === undefined) return [];
    const stream = this.#streamOfTask.get(party);
    return stream === undefined ? this.#machines.filter((name) => name === party) : [stream];
  }

  #log({ time, task, source, text }: EventOf<'log'>): void {
    const own = this.#lanesOf(task);
    const step = source === 'log' && STEP.exec(text);
    const [head = '', name = '', mark] = (source === 'log' && CALL.exec(text)) || [];
    const isCall = this.#machines.includes(name);
    if (step) {
      this.#stepLanes = step[1]?.split(', ') ?? [];
      this.#add(time, this.#stepLanes, 'step', text.slice(step[0].length));
    } else if (isCall && (mark === '$' || mark === ':')) {
      this.#stepLanes = [];
      this.#add(time, [name], 'step', mark === '$' ? text.slice(name.length) : text.slice(head.length));
    } else {
      const alone = source !== 'log' && this.#stepLanes.length === 1 ? this.#stepLanes : [];
      const lanes = isCall ? [name] : task === undefined ? alone : own;
      for (const line of text.split('\n').slice(-KEPT_ENTRIES - 1))
        this.#add(time, lanes, 'output', isCall ? line.slice(head.length) : line);
    }
  }

  #changeFaults(time: number, faults: string[]): void {
    const tell = (fault: string, text: string): void => {
      const words = fault.split(/[\s,:]/);
      this.#add(
        time,
        this.#machines.filter((name) => words.includes(name)),
        'fault',
        text,
      );
    };
    for (const fault of this.#faults) if (!faults.includes(fault)) tell(fault, `ended: ${fault}`);
    for (const fault of faults) if (!this.#faults.includes(fault)) tell(fault, fault);
    this.#faults = faults;
  }

  #printed(time: number, { name, lines, cutBytes }: EventOf<'diagnostics'>['machines'][number]): void {
    const earlier = lines.filter(({ agoMs }) => time - agoMs < this.#startedAt).length;
    const shown = lines.slice(Math.max(0, earlier - LINES_BEFORE_START));
    const [first] = shown;
    // A group of its own keeps the note from being pushed out by the lines that it is about.
    if (first && cutBytes > 0)
      this.#add(time - first.agoMs, [name], 'output', `[${formatSize(cutBytes)} that it printed before were cut]`);
    for (const { agoMs, source, text } of shown)
      this.#add(time - agoMs, [name], 'log', source === 'output' ? text : `${source}: ${text}`, isServiceEnd(text));
  }

  #add(time: number, lanes: string[], kind: TimelineEntry['kind'], whole: string, isBad = false): void {
    const text = detached(shorten(whole, MAX_TEXT_CHARS));
    const entry: TimelineEntry = { atMs: time - this.#startedAt, lanes, kind, text, ...(isBad && { isBad }) };
    const group = this.#groups.get(groupOf(entry));
    if (!group) this.#groups.set(groupOf(entry), [entry]);
    else if (group.push(entry) > 2 * KEPT_ENTRIES) group.splice(0, KEPT_ENTRIES - 1);
  }
}
