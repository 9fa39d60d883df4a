import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { MachineDiagnostics } from '../model/diagnostics.ts';
import type { LabEvent } from '../model/events.ts';
import { prepareTarget } from '../util/host-files.ts';
import { printable } from '../util/printable.ts';
import { isFailure } from '../util/status.ts';
import { formatSize } from '../util/words.ts';
import { blockingRules } from './record/findings.ts';
import type { JobRecord } from './record/job-record.ts';
import type { EventOf } from './record/test-record.ts';
import { type StoredTimeline, TestTimeline } from './record/test-timeline.ts';
import { logDir, machineFiles, TIMELINE_FILE } from './storage/paths.ts';

interface Running {
  copy: string | undefined;
  timeline: TestTimeline;
  machines: StoredTimeline['machines'];
}

/** Writes the machines' logs and states, and the timeline, into the folder of each test that fails. */
export class FailureWriter {
  readonly #dir: string;
  readonly #job: JobRecord;
  readonly #running = new Map<string, Running>();

  constructor(dir: string, job: JobRecord) {
    this.#dir = dir;
    this.#job = job;
  }

  write(event: LabEvent): void {
    if (event.type === 'test-stage') this.#enter(event);
    else if ('test' in event) this.#writeForTest(event);
    else if ('copy' in event)
      for (const { copy, timeline } of this.#running.values()) if (copy === event.copy) timeline.apply(event);
  }

  #enter({ test, stage, copy, time }: EventOf<'test-stage'>): void {
    const running = this.#running.get(test);
    if (stage === 'started') {
      const machines = this.#job.start?.layout.machines.map(({ name }) => name) ?? [];
      this.#running.set(test, { copy, timeline: new TestTimeline(time, machines), machines: [] });
    } else if (running) running.copy = undefined;
  }

  #writeForTest(event: Extract<LabEvent, { test: string }>): void {
    const running = this.#running.get(event.test);
    if (!running) return;
    running.timeline.apply(event);
    const store = (name: string, text: string): void =>
      writeFileSync(prepareTarget(join(logDir(this.#dir, event.test), name)), text);
    if (event.type === 'diagnostics') {
      for (const machine of event.machines) {
        const { log, state } = machineFiles(machine.name);
        store(log, logText(machine, event.time));
        store(state, stateText(machine, event.faults));
      }
      running.machines = event.machines.map((machine) => {
        const { lines: _, ...rest } = machine;
        return { ...rest, hasBlockingRules: blockingRules(machine).length > 0 };
      });
    } else if (event.type === 'test-end') {
      this.#running.delete(event.test);
      if (!isFailure(event.outcome.status)) return;
      store(
        TIMELINE_FILE,
        JSON.stringify({ entries: running.timeline.entries, machines: running.machines } satisfies StoredTimeline),
      );
    }
  }
}

function logText({ lines, cutBytes }: MachineDiagnostics, time: number): string {
  const stamped = lines.map(({ agoMs, source, text }) => {
    const stamp = new Date(time - agoMs).toISOString().slice(11, 23);
    return `${stamp} ${source === 'output' ? '' : `[${source}] `}${printable(text)}\n`;
  });
  return (cutBytes > 0 ? `[${formatSize(cutBytes)} that it printed before were cut]\n` : '') + stamped.join('');
}

function stateText({ state, notes, oomKills }: MachineDiagnostics, faults: readonly string[]): string {
  const parts = {
    ...(notes.length > 0 && { notes: notes.join('\n') }),
    'processes killed for lack of memory': String(oomKills),
    'faults in force': faults.join('\n'),
    ...state,
  };
  return printable(
    Object.entries(parts)
      .map(([title, text]) => `== ${title}\n${text || 'none'}\n`)
      .join('\n'),
  );
}
