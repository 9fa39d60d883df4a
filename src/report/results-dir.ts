import { randomBytes } from 'node:crypto';
import { mkdir, rename, rm, symlink, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { LabEvent, Reporter } from '../model/events.ts';
import { prepareTarget } from '../util/host-files.ts';
import { LogWriter } from './log-writer.ts';
import { JobRecord } from './record/job-record.ts';
import { cannotWrite, writeResultFiles } from './result-files.ts';
import { Appender } from './storage/files.ts';
import { EVENTS_FILE, logDir } from './storage/paths.ts';

export interface Results extends Reporter {
  readonly id: string;
  /** The job's own folder. */
  readonly dir: string;
  /** Aborts at the first write that fails. `close` then rejects with its reason. */
  readonly broken: AbortSignal;
  testDir(testId: string): string;
}

const FLUSH_DELAY_MS = 100;

/** Makes a new job's folder under `resultsDir`, and fills it from events. */
export async function openResults(resultsDir: string): Promise<Results> {
  const id = randomBytes(20).toString('hex');
  const name = `job-${new Date().toISOString().slice(0, 19).replaceAll(':', '.')}-${id.slice(0, 7)}`;
  const dir = resolve(resultsDir, name);
  try {
    // A recursive mkdir would report a folder that cannot be written to as one that is missing.
    await mkdir(prepareTarget(join(dir, 'test-results')));
    await writeFile(join(dir, 'id'), `${id}\n`);
  } catch (error) {
    throw cannotWrite(resultsDir, error);
  }
  await pointLatestAt(resultsDir, name);
  return recordJob(id, dir);
}

async function pointLatestAt(resultsDir: string, name: string): Promise<void> {
  const link = join(resultsDir, `.latest-${name}`);
  try {
    await symlink(name, link);
    await rename(link, join(resultsDir, 'latest'));
  } catch {
    // Some file systems have no links, and a `latest` that was copied is a folder that is not ours to remove.
    await rm(link, { force: true });
  }
}

function recordJob(id: string, dir: string): Results {
  const job = new JobRecord();
  const files = new Appender();
  const logs = new LogWriter(dir, job, files);
  const eventsFile = join(dir, EVENTS_FILE);
  const broken = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  let isSummedUp = false;

  const attempt = (write: () => void): void => {
    try {
      write();
    } catch (error) {
      broken.abort(cannotWrite(dir, error));
    }
  };
  const flush = (): void => {
    clearTimeout(timer);
    timer = undefined;
    if (!broken.signal.aborted) attempt(() => files.flush());
  };
  const sumUp = (): void => {
    flush();
    attempt(() => writeResultFiles(job, dir));
    isSummedUp = true;
  };
  const record = (event: LabEvent): void => {
    files.append(eventsFile, `${JSON.stringify(event)}\n`);
    logs.write(event);
  };

  return {
    id,
    dir,
    broken: broken.signal,
    testDir: (testId) => logDir(dir, testId),
    onEvent(event) {
      job.apply(event);
      // Nothing may follow a torn line, even if room is made later.
      if (!broken.signal.aborted) attempt(() => record(event));
      if (event.type === 'test-end') isSummedUp = false;
      if (event.type === 'job-end') sumUp();
      else if (['job-start', 'tests-planned', 'test-end'].includes(event.type)) flush();
      else if (event.type === 'test-stage' && event.stage === 'started') flush();
      else timer ??= setTimeout(flush, FLUSH_DELAY_MS).unref();
    },
    async close() {
      if (job.start && !(isSummedUp && job.end)) sumUp();
      flush();
      broken.signal.throwIfAborted();
    },
  };
}
