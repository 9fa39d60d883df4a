import type { Emit, EventBody } from '../../model/events.ts';

type LogEvent = Extract<EventBody, { type: 'log' }>;

const HEAD_CHARS = 32 * 1024 * 1024;
const TAIL_CHARS = 1024 * 1024;
/** What an event costs beside its text, so that a flood of short lines is bounded too. */
const EVENT_CHARS = 128;

const costOf = (event: LogEvent): number => event.text.length + EVENT_CHARS;

/**
 * Reporters cannot push back, so a test's log has a limit. Past it the middle is left out:
 * the latest lines are held, and `flush` sends them.
 */
export function logBudget(emit: Emit): { emit: Emit; flush(): void } {
  let spent = 0;
  let older: LogEvent[] = [];
  let newer: LogEvent[] = [];
  let newerCost = 0;
  let droppedChars = 0;
  return {
    emit(event) {
      if (event.type !== 'log') return emit(event);
      spent += costOf(event);
      if (spent <= HEAD_CHARS) return emit(event);
      if (newerCost > TAIL_CHARS / 2) {
        for (const dropped of older) droppedChars += dropped.text.length + 1;
        [older, newer, newerCost] = [newer, [], 0];
      }
      newer.push(event);
      newerCost += costOf(event);
    },
    flush() {
      const tail = [...older.splice(0), ...newer.splice(0)];
      if (tail[0] && droppedChars > 0) {
        const text = `[the log is too long: ${droppedChars} characters left out; write bulk data to t.outputDir]`;
        emit({ type: 'log', test: tail[0].test, source: 'log', text });
      }
      for (const event of tail) emit(event);
    },
  };
}
