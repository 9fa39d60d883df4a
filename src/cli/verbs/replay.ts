import { existsSync } from 'node:fs';
import type { LabEvent, TestRef } from '../../model/events.ts';
import { findJobDir, readEvents } from '../../report/read.ts';
import { loadLab } from '../../spec/load.ts';
import { UsageError } from '../../util/errors.ts';
import { shortPath } from '../../util/problems.ts';
import { isFailure } from '../../util/status.ts';
import { presentJob } from '../support/present.ts';
import type { VerbRunner } from '../support/verb.ts';

async function readJob(dir: string) {
  let start: Extract<LabEvent, { type: 'job-start' }> | undefined;
  const tests: TestRef[] = [];
  const started = new Set<string>();
  const settled = new Set<string>();
  for await (const event of readEvents(dir)) {
    if (event.type === 'job-start') start = event;
    else if (event.type === 'tests-planned') for (const test of event.tests) tests.push(test);
    else if (event.type === 'test-stage') started[event.stage === 'finished' ? 'add' : 'delete'](event.test);
    else if (event.type === 'test-end') {
      settled[started.has(event.test) && !isFailure(event.outcome.status) ? 'add' : 'delete'](event.test);
    }
  }
  return { start, tests, unsettled: tests.filter((test) => !settled.has(test.id)) };
}

export const run: VerbRunner = async ({ args, options, settings, signal }) => {
  const dir = await findJobDir(args[0] ?? settings.resultsDir);
  const { start, tests, unsettled } = await readJob(dir);
  if (start?.selection?.labFile === undefined) throw new UsageError(`the job in ${dir} did not come from a lab file`);
  const { labFile, only, no, param, repeat } = start.selection;
  const wanted = new Set((options.failed ? unsettled : tests).map((test) => test.fullName));
  if (options.failed && wanted.size === 0) {
    process.stderr.write(`No test failed in ${shortPath(dir)}.\n`);
    return 0;
  }
  // Results travel: those of a CI job name a path that only the CI machine has.
  const target = existsSync(labFile) ? shortPath(labFile) : start.target;
  const selection = { only, no, repeat, param: { ...param, ...settings.param }, shard: undefined, watch: false };
  const include = (test: TestRef): boolean => wanted.has(test.fullName);
  return presentJob(await loadLab(target), { ...settings, ...selection }, { target, signal, include });
};
