import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { readResults } from '../../src/report/read.ts';
import { shellWord } from '../../src/util/words.ts';
import { LAB_COMMAND, lab, spawnLab, spawnProgram, tempLab } from '../support/cli.ts';

const LAB = `${shellWord(process.execPath)} ${shellWord(LAB_COMMAND)}`;

test('after SIGKILL, lab report gives the results so far, and its command reruns just the failure', async () => {
  const cwd = tempLab({
    'lab.yaml': `machines: { only: {} }
tests:
  check:
    steps: [run: 'echo "said $word"; test -n "$fine"']
    variants: [{ "@plain": {}, fine: { params: { fine: yes } } }]
  long: { steps: [run: sleep 600] }
`,
  });
  const job = spawnLab(['up', '.', '--jobs', '1', '-p', "word=it's $HOME"], { cwd });
  await job.waitFor('2/3');
  job.child.kill('SIGKILL');
  await job.done;

  const report = await lab(['report'], { cwd });
  expect(report).toMatchObject({ status: 0, stdout: expect.stringContaining('did not finish') });
  const { tests } = await readResults(join(cwd, 'lab-results'));
  expect(tests.slice(0, 2).map(({ status }) => status)).toEqual(['FAIL', 'PASS']);
  expect(readFileSync(tests[1]?.logfile ?? '', 'utf8')).toContain("said it's $HOME");

  const command = /rerun {2}lab (.*)/.exec(report.stdout)?.[1];
  const rerun = await spawnProgram('sh', ['-c', `${LAB} ${command}`], { cwd, env: { NODE_DEBUG: 'esm' } }).done;
  expect(rerun.stdout).toMatch(/said it's \$HOME.*Tests +1 failed \(1\)/s);

  // Output went to a pipe, so none of the files that were loaded may hold Ink.
  const loaded = new Set(rerun.stderr.match(/file:\/\/\S+\/dist\/[\w-]+\.js/g));
  expect(loaded.size).toBeGreaterThan(1);
  expect([...loaded].filter((url) => readFileSync(fileURLToPath(url), 'utf8').includes('ink-root'))).toEqual([]);
});

test('a disk that fills up ends the job with one message and status 3', async () => {
  const cwd = tempLab({
    'lab.yaml': 'machines: { only: {} }\ntests: { loud: { steps: [run: seq 300000; sleep 600] } }',
    'small/.keep': '',
  });
  const script = `mount -t tmpfs -o size=128k none small && ${LAB} up . --results-dir small`;
  const { status, stdout, stderr } = await spawnProgram('unshare', ['--map-root-user', '--mount', 'sh', '-c', script], {
    cwd,
  }).done;
  expect(stderr).toMatch(/^.*cannot write results to .*: the disk is full\n.*Make room.*\n$/);
  expect(stdout).toMatch(/INTERRUPTED loud\n.*the disk is full/);
  expect(stdout).not.toMatch(/ENOSPC|error:/);
  expect(status).toBe(3);
});
