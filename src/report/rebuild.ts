import { join } from 'node:path';
import { codeOf, LabError, messageOf, UsageError } from '../util/errors.ts';
import { LogWriter } from './log-writer.ts';
import { readEvents } from './read.ts';
import { JobRecord } from './record/job-record.ts';
import { cannotWrite, writeResultFiles } from './result-files.ts';
import { Appender, replaceFile } from './storage/files.ts';
import { EVENTS_FILE } from './storage/paths.ts';

/** Writes every file of a job's folder anew from its events.jsonl, which it leaves as it is. */
export async function rebuildResults(dir: string, signal?: AbortSignal): Promise<JobRecord> {
  const eachEvent = async (job: JobRecord, act?: LogWriter['write']): Promise<void> => {
    for await (const event of readEvents(dir)) {
      signal?.throwIfAborted();
      job.apply(event);
      act?.(event);
    }
  };
  try {
    // A damaged file must be found out before any log is removed.
    await eachEvent(new JobRecord());
    const job = new JobRecord();
    const files = new Appender();
    const logs = new LogWriter(dir, job, files);
    await eachEvent(new JobRecord(), (event) => logs.clear(event));
    await eachEvent(job, (event) => logs.write(event));
    files.flush();
    replaceFile(join(dir, 'id'), [`${job.start?.id}\n`]);
    writeResultFiles(job, dir);
    return job;
  } catch (cause) {
    if (cause instanceof LabError || signal?.aborted) throw cause;
    if (codeOf(cause)?.match(/^E[A-Z]+$/)) throw cannotWrite(dir, cause);
    throw new UsageError(`${join(dir, EVENTS_FILE)} holds a malformed event: ${messageOf(cause)}`, { cause });
  }
}
