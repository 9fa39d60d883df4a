import type { Emit } from '../model/events.ts';

const INTERVAL_MS = 200;
const STEP = /^step \d+ of \d+/;

export interface ImageProgress {
  report(text: string, fraction?: number): void;
  /** Emits what is still held back. */
  flush(): void;
}

/**
 * Turns what the maker of an image reports into a few events a second. Once a build has named a step, the step is
 * its progress, and its other lines are output for the log. Steps differ too much in length to give a fraction.
 */
export function imageProgress(work: string, emit: Emit): ImageProgress {
  let step: string | undefined;
  let output: string[] = [];
  let lastMs = 0;
  const flush = (): void => {
    if (step && output.length > 0) emit({ type: 'work-progress', work, text: step, output: output.join('\n') });
    output = [];
  };
  return {
    flush,
    report(text, fraction) {
      if (STEP.test(text)) {
        if (text === step) return;
        flush();
        step = text;
        return emit({ type: 'work-progress', work, text });
      }
      if (step) output.push(text);
      if (Date.now() - lastMs < INTERVAL_MS) return;
      lastMs = Date.now();
      if (step) flush();
      else emit({ type: 'work-progress', work, text, ...(fraction !== undefined && { fraction }) });
    },
  };
}
