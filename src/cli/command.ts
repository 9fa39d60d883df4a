import { once } from 'node:events';
import { watchForInterruption } from './interruption.ts';
import { reportFailure } from './support/failure.ts';
import { parseCommandLine } from './support/program.ts';
import type { Verb } from './support/verb.ts';

const READER_PATIENCE_MS = 2000;

async function runVerb(verbs: readonly Verb[], signal: AbortSignal): Promise<number> {
  try {
    const request = parseCommandLine(verbs, process.argv.slice(2));
    if (typeof request === 'number') return request;
    const { verb, args, options, flags } = request;
    const [{ explainSettings }, { run }] = await Promise.all([import('../settings/resolve.ts'), verb.load()]);
    signal.throwIfAborted();
    const { settings, sources } = explainSettings({ flags });
    return (await run({ args, options, verbs, settings, settingSources: sources, signal })) ?? 0;
  } catch (error) {
    // What a verb throws on its way out of an interruption is not news.
    return signal.aborted ? signal.reason.exitStatus : reportFailure(error);
  }
}

async function flush(stream: NodeJS.WriteStream): Promise<void> {
  if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
  // A failed write tells the error listeners a tick later.
  await new Promise(setImmediate);
}

/** A reader that has stalled, such as a pager, must not hold up a command that was told to end. */
async function outOfPatience(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, 'abort');
  await new Promise((resolve) => setTimeout(resolve, READER_PATIENCE_MS));
}

/** Does what this process's arguments say, and ends the process. */
export async function runCommand(verbs: readonly Verb[]): Promise<never> {
  const signal = watchForInterruption();
  const status = await runVerb(verbs, signal);
  await Promise.race([Promise.all([flush(process.stdout), flush(process.stderr)]), outOfPatience(signal)]);
  // A handle that a verb left open, such as stdin, must not keep the command from ending.
  process.exit(signal.aborted ? signal.reason.exitStatus : status);
}
