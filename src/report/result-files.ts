import { join } from 'node:path';
import { codeOf, messageOf, SetupError } from '../util/errors.ts';
import { htmlPage } from './html/page.ts';
import { junitXml } from './junit.ts';
import type { JobRecord } from './record/job-record.ts';
import { jobResults } from './results-json.ts';
import { replaceFile } from './storage/files.ts';
import { tapLines } from './tap.ts';

/** Writes the files that sum a job up. Its logs must be on disk, as some of these quote them. */
export function writeResultFiles(job: JobRecord, dir: string): void {
  replaceFile(join(dir, 'results.json'), [JSON.stringify(jobResults(job, dir), undefined, 2), '\n']);
  replaceFile(join(dir, 'results.tap'), tapLines(job));
  replaceFile(join(dir, 'results.xml'), junitXml(job, dir));
  replaceFile(join(dir, 'results.html'), htmlPage(job, dir));
}

const PROBLEMS: Record<string, string> = {
  EROFS: 'the file system is read-only',
  EACCES: 'you have no permission to write there',
  EPERM: 'writing there is not permitted',
  ENOTDIR: 'a file stands where a folder is needed',
};

export function cannotWrite(dir: string, cause: unknown): SetupError {
  const isFull = ['ENOSPC', 'EDQUOT'].includes(codeOf(cause) ?? '');
  const problem = PROBLEMS[codeOf(cause) ?? ''] ?? messageOf(cause);
  return new SetupError(`cannot write results to ${dir}: ${isFull ? 'the disk is full' : problem}`, {
    remedy: isFull
      ? 'Make room, or choose another disk with --results-dir. `lab report` then rebuilds what was recorded.'
      : 'Choose another folder with --results-dir.',
    cause,
  });
}
