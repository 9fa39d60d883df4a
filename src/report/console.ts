import type { Writable } from 'node:stream';
import type { Reporter } from '../model/events.ts';
import type { Settings } from '../settings/types.ts';
import { reportToGithub, withoutCommands } from './github.ts';
import { PlainReporter } from './plain-reporter.ts';
import { JobRecord } from './record/job-record.ts';
import { Spool } from './storage/spool.ts';
import { type Line, paintLines, wantsColour } from './text/styled.ts';
import { summaryLines } from './text/summary.ts';

type Output = Writable & { isTTY?: boolean };

/** CI services end a job that has been silent for some minutes, and people wonder sooner. */
const SILENCE_MS = 30_000;

const isGithub = (): boolean => process.env.GITHUB_ACTIONS === 'true';

/** The dashboard needs a terminal at both ends, also when it is asked for by name. */
export function chooseReporter(
  { reporter }: Pick<Settings, 'reporter'>,
  env: NodeJS.ProcessEnv = process.env,
  isTerminal = process.stdout.isTTY && process.stdin.isTTY,
): 'tui' | 'plain' | 'json' {
  if (reporter === 'plain' || reporter === 'json') return reporter;
  const isCi = !['', '0', 'false'].includes(env.CI ?? '');
  return isTerminal && env.TERM !== 'dumb' && (reporter === 'tui' || !isCi) ? 'tui' : 'plain';
}

/** `close` waits for a slow reader, such as a pager, until `signal` aborts. */
export function consoleReporter(
  kind: 'plain' | 'json',
  { signal, out = process.stdout }: { signal?: AbortSignal; out?: Output } = {},
): Reporter {
  const spool = new Spool(out);
  if (kind === 'plain') return plainReporter(spool, wantsColour(out), signal);
  const job = isGithub() ? new JobRecord() : undefined;
  return {
    onEvent(event) {
      const line = `${JSON.stringify(event)}\n`;
      spool.write(job ? line.replaceAll('##[', '#\\u0023[') : line);
      job?.apply(event);
      // The runner reads both outputs, and stdout must stay JSON.
      if (job && event.type === 'job-end') process.stderr.write(reportToGithub(job, process.env));
    },
    close: () => spool.drain(signal),
  };
}

function plainReporter(spool: Spool, colour: boolean, signal: AbortSignal | undefined): Reporter {
  const job = new JobRecord();
  const plain = new PlainReporter(job);
  const silence = setInterval(() => print(plain.stillRunning(Date.now())), SILENCE_MS).unref();
  const print = (lines: Line[]): void => {
    if (lines.length === 0) return;
    silence.refresh();
    const text = paintLines(lines, colour);
    spool.write(isGithub() ? withoutCommands(text) : text);
  };
  return {
    onEvent(event) {
      job.apply(event);
      print(event.type === 'job-end' ? summaryLines(job) : plain.tell(event));
      if (event.type === 'job-end' && isGithub()) spool.write(reportToGithub(job, process.env));
    },
    close() {
      clearInterval(silence);
      return spool.drain(signal);
    },
  };
}
