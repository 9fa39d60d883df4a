import { appendFileSync } from 'node:fs';
import { relative } from 'node:path';
import { messageOf } from '../util/errors.ts';
import { printable } from '../util/printable.ts';
import { escapeMarkup, formatDuration } from '../util/words.ts';
import type { JobRecord } from './record/job-record.ts';
import type { TestRecord } from './record/test-record.ts';
import { describeCounts, explainFailure, rerunCommand } from './text/describe.ts';
import { paint, paintLines } from './text/styled.ts';
import { describeTrouble, noticeLines } from './text/summary.ts';

/** GitHub shows ten errors of a step, and refuses a summary over 1 MiB. */
const ANNOTATIONS = 10;
const SUMMARY_CHARS = 200_000;

const encode = (text: string, special: RegExp): string => printable(text).replace(special, encodeURIComponent);

function annotation(properties: Record<string, string | number | undefined>, message: string): string {
  const given = Object.entries(properties).filter(([, value]) => value !== undefined);
  const list = given.map(([name, value]) => `${name}=${encode(String(value), /[%\n:,]/g)}`);
  return `::error ${list.join(',')}::${encode(message.trimEnd().replaceAll('##[', '## ['), /[%\n]/g)}\n`;
}

function explain(job: JobRecord, test: TestRecord): string {
  return `${paintLines(explainFailure(test, job.outcomeOf(test)), false)}\nrerun  ${printable(rerunCommand(job, test))}`;
}

/** The runner obeys what looks like a command in a step's output, also where a machine printed it. */
export function withoutCommands(output: string): string {
  return output.replace(/^(\s*:):/gm, '$1 :').replaceAll('##[', '## [');
}

/** Writes the job's summary, and gives the commands that put each failure at its file and line. */
export function reportToGithub(job: JobRecord, env: NodeJS.ProcessEnv): string {
  const fileOf = (path: string | undefined): string | undefined => {
    const file = path && relative(env.GITHUB_WORKSPACE ?? '', path);
    return file?.startsWith('..') ? undefined : file;
  };
  const labFile = fileOf(job.start?.selection?.labFile);
  const ofTests = job.failures.slice(0, ANNOTATIONS).map((test) => {
    const { status, failure } = job.outcomeOf(test);
    const file = fileOf(failure?.source?.file);
    const place = file === undefined ? { file: labFile } : { file, line: failure?.source?.line };
    return annotation({ ...place, title: `${status} ${test.name}` }, explain(job, test));
  });
  const ofJob = job.errors.map((error) =>
    annotation({ file: labFile, title: job.start?.lab }, [error.text, error.remedy].join('\n')),
  );
  const commands = [...ofTests, ...ofJob].slice(0, ANNOTATIONS).join('');
  try {
    if (env.GITHUB_STEP_SUMMARY) appendFileSync(env.GITHUB_STEP_SUMMARY, summary(job));
    return commands;
  } catch (error) {
    return `${commands}::warning::${encode(`the job summary could not be written: ${messageOf(error)}`, /[%\n]/g)}\n`;
  }
}

/** All of it is HTML without an empty line, which Markdown leaves as it is. */
function summary(job: JobRecord): string {
  const text = (plain: string): string => escapeMarkup(plain.trimEnd()).replaceAll('\n', '&#10;');
  const verdict = [describeTrouble(job), paint(describeCounts(job.count('all')), false)].filter(Boolean).join(': ');
  const mark = job.end?.exitStatus === 0 ? '✅' : '❌';
  const blocks = [
    `<h3>${mark} ${text(`${job.start?.lab}: ${verdict || 'no tests'} (${formatDuration(job.elapsedMs)})`)}</h3>`,
    ...job.errors.slice(0, ANNOTATIONS).map((error) => `<pre>${text(paintLines(noticeLines(error), false))}</pre>`),
  ];
  let room = SUMMARY_CHARS;
  for (const [index, test] of job.failures.entries()) {
    const title = text(`${job.outcomeOf(test).status} ${test.name}`);
    const block = `<details${index < 3 ? ' open' : ''}><summary>${title}</summary><pre>${text(explain(job, test))}</pre></details>`;
    room -= block.length;
    blocks.push(room > 0 ? block : `<p>${job.failures.length - index} more failures are in results.html.</p>`);
    if (room <= 0) break;
  }
  return `${blocks.join('\n\n')}\n\n`;
}
