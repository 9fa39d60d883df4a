import { resolve } from 'node:path';
import type { Reporter } from '../model/events.ts';
import { consoleReporter } from '../report/console.ts';
import { readResults } from '../report/read.ts';
import { startJob } from '../runner/job.ts';
import { keyOf } from '../settings/declarations.ts';
import { explainSettings } from '../settings/resolve.ts';
import { UsageError } from '../util/errors.ts';
import { Listener } from './listener.ts';
import { readLab } from './read-lab.ts';
import type { Job, JobOptions } from './types.ts';

export async function runJob(options: JobOptions): Promise<Job> {
  const { lab, cwd: given = '.', signal: outer, onEvent, filter, ...flags } = options;
  const cwd = resolve(given);
  // A job that watches never returns, so only its caller can ask for that.
  const { settings, sources } = explainSettings({ flags: { ...flags, watch: flags.watch ?? false }, cwd });
  for (const name of ['detach', 'dryRun', 'swarm'] as const) {
    if (settings[name]) throw new UsageError(`runJob cannot honour the setting ${keyOf(name)}, from ${sources[name]}`);
  }
  const { spec, target } = await readLab(lab, cwd);
  const listener = new Listener(onEvent, outer);
  const { signal } = listener;
  const reporters: Reporter[] = [{ onEvent: listener.onEvent, close: async () => {} }];
  // Only the option makes it print: a config file speaks for the command, and stdout is the calling program's.
  if (flags.reporter) reporters.push(consoleReporter(settings.reporter === 'json' ? 'json' : 'plain', { signal }));
  try {
    const { exitStatus, resultsDir } = await startJob(spec, settings, { target, signal, reporters, include: filter })
      .done;
    listener.throwIfFailed();
    return { exitStatus, dir: resultsDir, results: await readResults(resultsDir) };
  } finally {
    await Promise.all(reporters.map((reporter) => reporter.close()));
  }
}
