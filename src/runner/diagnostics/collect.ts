import { setMaxListeners } from 'node:events';
import { rmSync } from 'node:fs';
import { join, posix } from 'node:path';
import { ask } from '../../control/ask.ts';
import type { Fault } from '../../control/network-requests.ts';
import type { RunningLab } from '../../lab/types.ts';
import type { CollectedPath, MachineDiagnostics } from '../../model/diagnostics.ts';
import type { EventBody } from '../../model/events.ts';
import type { MachineKind } from '../../model/spec.ts';
import { describeFault } from '../../network/faults.ts';
import { MACHINES_DIR, machineFiles } from '../../report/storage/paths.ts';
import { messageOf } from '../../util/errors.ts';
import { shorten } from '../../util/words.ts';
import { type Fetched, fetchFiles } from './fetch-files.ts';
import { readMachineState } from './machine-state.ts';
import { lastLines, linesOf, type TimedLine } from './printed-lines.ts';

const DEADLINE_MS = 10_000;
/** These are for one test. Its machines share them, up to a limit for each. */
const TEXT_CHARS = { all: 4 * 1024 * 1024, each: 512 * 1024 };
const FILE_BYTES = { all: 64 * 1024 * 1024, each: 16 * 1024 * 1024 };

export interface CollectOptions {
  test: string;
  /** The test's folder in the results. */
  dir: string;
  paths: readonly CollectedPath[];
  signal: AbortSignal;
}

type Collected = Omit<MachineDiagnostics, 'lines'> & { lines: TimedLine[]; missing: string[] };

/** Gathers every machine's side of a failure, all at once and within one deadline. */
export async function collectDiagnostics(lab: RunningLab, options: CollectOptions): Promise<EventBody> {
  const late = new AbortController();
  const timer = setTimeout(
    () => late.abort(new Error(`it did not answer within ${DEADLINE_MS / 1000} s`)),
    DEADLINE_MS,
  );
  const signal = AbortSignal.any([options.signal, late.signal]);
  setMaxListeners(0, signal);
  try {
    // An earlier attempt's files would be taken for this one's.
    rmSync(join(options.dir, MACHINES_DIR), { recursive: true, force: true });
    const [faults, collected] = await Promise.all([
      ask<Fault[]>(lab.switchAgent, { op: 'faults' }, { signal }).catch(() => []),
      Promise.all(lab.machines.map((machine) => collectFrom(lab, machine, { ...options, signal }))),
    ]);
    const now = Date.now();
    // A path that was named for every machine need only be on one.
    const isExpected = (path: string): boolean =>
      options.paths.some((one) => one.path === path && one.on !== undefined) ||
      collected.every(({ missing }) => missing.includes(path));
    const machines = collected.map(({ missing, lines, notes, ...rest }) => ({
      ...rest,
      lines: lines.map(({ time, ...line }) => ({ agoMs: now - time, ...line })),
      notes: [...notes, ...missing.filter(isExpected).map((path) => `it has no file at ${path}`)],
    }));
    return { type: 'diagnostics', test: options.test, faults: faults.map(describeFault), machines };
  } finally {
    clearTimeout(timer);
  }
}

async function collectFrom(
  lab: RunningLab,
  { name, kind }: { name: string; kind: MachineKind },
  options: CollectOptions,
): Promise<Collected> {
  const share = ({ all, each }: typeof TEXT_CHARS): number => Math.min(each, Math.floor(all / lab.machines.length));
  const { status, recorder } = lab.inspect(name);
  const isUp = status === 'running';
  const agent = lab.agent(name);
  // The count comes first, so that a kill which the collecting itself causes is not in it.
  const containerKills = status === 'paused' ? 0 : await recorder.takeKills();
  const paths = options.paths
    .filter(({ on }) => on === undefined || on === name || lab.layout.roles[on]?.includes(name))
    .map(({ path }) => path);
  const filesDir = machineFiles(name).fetched;
  const fetching = { dir: join(options.dir, filesDir), maxBytes: share(FILE_BYTES), signal: options.signal };
  const state = isUp ? await readMachineState(agent, kind, options.signal) : undefined;
  const [fetched, ...logs] = await Promise.all([
    fetchFiles(agent, isUp ? paths : [], fetching).catch(
      (error: unknown): Fetched => ({
        files: [],
        missing: [],
        notes: [`its files could not be stored: ${messageOf(error)}`],
      }),
    ),
    linesOf(recorder.logs.output, 'output'),
    linesOf(recorder.logs.console, 'console'),
  ]);

  // Each log has its own share, so that a loud one cannot push the others out.
  const sources = [...logs.map(({ lines }) => lines), state?.journal ?? []].filter((lines) => lines.length > 0);
  const kept = sources.map((lines) => lastLines(lines, share(TEXT_CHARS) / 2 / sources.length));
  const parts = Object.entries(state?.parts ?? {});
  const notes = [
    ...(isUp ? [] : [`it was ${status}, so only what it had printed was kept`]),
    ...(state?.error === undefined ? [] : [`its state is incomplete: ${messageOf(state.error)}`]),
    ...fetched.notes,
  ];
  return {
    name,
    lines: kept.flatMap(({ lines }) => lines).sort((a, b) => a.time - b.time),
    cutBytes: [...logs, ...kept].reduce((sum, { cutBytes }) => sum + cutBytes, 0),
    state: Object.fromEntries(parts.map(([title, text]) => [title, shorten(text, Math.floor(share(TEXT_CHARS) / 8))])),
    oomKills: containerKills + (state?.oomKills ?? 0),
    files: fetched.files.map((file) => posix.join(filesDir, file)),
    missing: fetched.missing,
    notes,
  };
}
