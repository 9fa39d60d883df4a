import { readFile } from 'node:fs/promises';
import type { Agent } from '../../control/channel.ts';
import type { MachineKind } from '../../model/spec.ts';
import { packagePath } from '../../util/package-root.ts';
import { firstLine } from '../../util/words.ts';
import type { TimedLine } from './printed-lines.ts';
import { programOutput } from './program-output.ts';

const MAX_BYTES = 1024 * 1024;
/** The machine's clock is read in whole seconds, so a smaller difference cannot be told from none. */
const MIN_SKEW_MS = 2000;

export interface MachineState {
  parts: Record<string, string>;
  journal: TimedLine[];
  /** In a VM's own kernel. */
  oomKills: number;
  error?: unknown;
}

/** Asks a machine for its processes, sockets and the like. One that stops answering has still told what came before. */
export async function readMachineState(agent: Agent, kind: MachineKind, signal: AbortSignal): Promise<MachineState> {
  const input = await readFile(packagePath('images', 'diagnostics', 'state.sh'), 'utf8');
  const startedAt = Date.now();
  const { stdout, error } = await programOutput(agent, ['sh', '-s', kind], { input, maxBytes: MAX_BYTES, signal });
  const all = `${stdout}`
    .split('\n#### ')
    .slice(1)
    .map((part) => [firstLine(part), part.slice(firstLine(part).length + 1).trimEnd()]);
  const { journal = '', clock, 'killed for memory': kills, ...parts }: Record<string, string> = Object.fromEntries(all);
  const clockMs = Number(clock) * 1000;
  const isSkewed = clockMs < startedAt - MIN_SKEW_MS || clockMs > Date.now() + MIN_SKEW_MS;
  return {
    parts,
    journal: journalLines(journal, isSkewed ? Date.now() - clockMs : 0),
    oomKills: Number(kills) || 0,
    error,
  };
}

/** The further lines of a message have no time of their own. */
function journalLines(journal: string, skewMs: number): TimedLine[] {
  let time: number | undefined;
  return journal.split('\n').flatMap((line) => {
    const [stamp = '', seconds] = /^(\d+\.\d+) /.exec(line) ?? [];
    if (seconds !== undefined) time = Math.round(Number(seconds) * 1000 + skewMs);
    return time === undefined ? [] : [{ time, source: 'journal' as const, text: line.slice(stamp.length) }];
  });
}
