import { setTimeout as sleep } from 'node:timers/promises';
import { ask } from '../../control/ask.ts';
import { END_OF_LOG } from '../../control/requests.ts';
import type { LogTail } from '../../machines/recorder.ts';
import type { PrintedLine } from '../../model/diagnostics.ts';
import { lineSplitter } from '../../util/lines.ts';
import { mask } from '../../util/secrets.ts';
import { shorten } from '../../util/words.ts';

export type TimedLine = Omit<PrintedLine, 'agoMs'> & { time: number };

const MAX_LINE_CHARS = 2000;
/** What a line costs beside its text, so that a flood of short ones is bounded too. */
const LINE_CHARS = 40;
const ANSWER_MS = 1000;
const QUIET_MS = 20;
const MAX_PAUSES = 25;

/** Lets what is on its way arrive, and gives how much the machine has printed: a flood outruns the recorder. */
async function catchUp(log: LogTail): Promise<number> {
  if (!log.current) return log.receivedBytes;
  const { source, receivedBefore } = log.current;
  const request = { op: 'log', from: END_OF_LOG } as const;
  const end = await ask<number>(source.agent, request, { timeoutMs: ANSWER_MS }).catch(() => 0);
  const printed = receivedBefore + Math.max(0, end - source.from);
  for (let [pauses, seen] = [0, -1]; seen < log.receivedBytes && pauses < MAX_PAUSES; pauses++) {
    seen = log.receivedBytes;
    await sleep(QUIET_MS);
  }
  return Math.max(printed, log.receivedBytes);
}

/** The lines that a recorder holds of one log. Each has the time at which its end arrived. */
export async function linesOf(
  log: LogTail,
  source: TimedLine['source'],
): Promise<{ lines: TimedLine[]; cutBytes: number }> {
  const cutBytes = (await catchUp(log)) - log.keptBytes;
  const lines: TimedLine[] = [];
  let time = 0;
  const splitter = lineSplitter((text) => {
    for (const line of text.split('\n')) lines.push({ time, source, text: line.replace(/\r+$/, '') });
  });
  for (const chunk of log.chunks) {
    time = chunk.time;
    splitter.write(chunk.data);
  }
  splitter.flush();
  const [first] = lines;
  if (first && cutBytes > 0) first.text = `…${first.text}`;
  return { lines, cutBytes };
}

/** The last lines that fit, masked before they are shortened, and the size of what does not fit. */
export function lastLines(lines: readonly TimedLine[], maxChars: number): { lines: TimedLine[]; cutBytes: number } {
  const kept: TimedLine[] = [];
  let [room, cutBytes] = [maxChars, 0];
  for (const line of lines.toReversed()) {
    room -= Math.min(line.text.length, MAX_LINE_CHARS) + LINE_CHARS;
    if (room < 0) cutBytes += Buffer.byteLength(line.text) + 1;
    else kept.push({ ...line, text: shorten(mask(line.text), MAX_LINE_CHARS) });
  }
  return { lines: kept.reverse(), cutBytes };
}
