import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { explainRuntimeError } from '../../src/engine/runtime-errors.ts';
import { PlainReporter } from '../../src/report/plain-reporter.ts';
import { JobRecord } from '../../src/report/record/job-record.ts';
import { openResults } from '../../src/report/results-dir.ts';
import { paintLines } from '../../src/report/text/styled.ts';
import { describeTrouble } from '../../src/report/text/summary.ts';
import { ineffectiveKeyHints } from '../../src/selection/ineffective-keys.ts';
import { loadLab } from '../../src/spec/load.ts';
import { createInputs } from '../../src/states/inputs.ts';
import { writeResultPart } from '../../src/swarm/file-parts.ts';
import { listInputs } from '../../src/util/input-files.ts';
import { LAB_COMMAND, spawnProgram, tempDir, tempLab } from '../support/cli.ts';
import { JobScript } from '../support/sample-job.ts';
import { load, mistakes } from './spec/support.ts';

describe("the digest of a folder that a state's step copies", () => {
  const digestAfter = async (change: (dir: string) => unknown) => {
    const dir = tempLab({
      'lab.yaml': 'machines: [m]\nstates: { s: [{ copy: { from: ., to: /s } }] }',
      'bin/run': '#!',
      text: '',
    });
    for (const folder of ['.', 'bin']) chmodSync(join(dir, folder), 0o755);
    await change(dir);
    const lab = await loadLab(dir);
    return createInputs(lab).digests(lab.states.s ?? { steps: [] });
  };

  test('is the same with the umasks 022 and 002, and differs with other modes', async () => {
    const usual = await digestAfter(() => {});
    const withModes = (modes: Record<string, number>) =>
      digestAfter((dir) => {
        for (const [name, mode] of Object.entries(modes)) chmodSync(join(dir, name), mode);
      });
    expect(await withModes({ '.': 0o775, bin: 0o775, 'bin/run': 0o775, text: 0o664 })).toEqual(usual);
    for (const mode of [0o600, 0o666, 0o660]) expect(await withModes({ text: mode })).not.toEqual(usual);
  });

  test.each(['out', 'build/tests/out', 'bin/out', '.'])('is the same with results in %s', async (name) => {
    expect(await digestAfter((dir) => openResults(join(dir, name)))).toEqual(await digestAfter(() => {}));
  });
});

test("a link among a worker's results is never written through", () => {
  const [root, outside] = [tempDir(), tempDir()];
  writeResultPart(root, { path: 'data/logs', kind: 'link', target: outside });
  writeResultPart(root, { path: 'data/logs/file', kind: 'file' });
  expect([listInputs(outside), listInputs(join(root, 'data/logs'))]).toEqual([[], ['file']]);
  expect(() => writeResultPart(root, { path: '../file', kind: 'file' })).toThrow('leads out of its folder');
});

describe('a job in which a state fails', () => {
  const play = (reason: string) => {
    const job = new JobRecord();
    const plain = new PlainReporter(job);
    let printed = '';
    const script = new JobScript(['ran', 'needs'], (event) => {
      job.apply(event);
      printed += paintLines(plain.tell(event), false);
    });
    script.open().run('ran').end('needs', { status: 'SKIP', reason }).finish(3);
    return { printed, trouble: describeTrouble(job) };
  };

  test('has not stopped early, and the line of a skipped test ends with the cause', () => {
    const { printed, trouble } = play(
      `state s of m failed at lab.yaml:3: \`${'x'.repeat(200)}\` exited with status 1:\nok\nno route`,
    );
    expect(trouble).toBe('1 test could not be set up');
    expect(printed).toMatch(/^SKIP .* exited with status 1: no route$/m);
  });

  test('has stopped early if a test never had its turn', () => {
    expect(play('not run: the engine went away').trouble).toBe('stopped early');
  });
});

test('a read-only results folder is called that', async () => {
  const dir = tempLab({ 'lab.yaml': 'machines: [m]' });
  const script = 'mkdir out && mount -t tmpfs -o ro none out && exec "$@" up --results-dir out';
  const { done } = spawnProgram('unshare', ['-rm', 'sh', '-c', script, 'sh', process.execPath, LAB_COMMAND], {
    cwd: dir,
  });
  expect(await done).toMatchObject({ status: 3, stderr: expect.stringMatching(/out: the file system is read-only/) });
});

test.each([
  [
    'failed to create shim task: OCI runtime create failed: runc create failed: unable to start container process: error during container init: open /proc/sys/net/ipv4/nonsense: no such file or directory: unknown',
    'the kernel has no sysctl net.ipv4.nonsense here',
  ],
  [
    'OCI runtime create failed: runc create failed: sysctl "vm.swappiness" is not in a separate kernel namespace: unknown',
    'the sysctl vm.swappiness belongs to the whole kernel, which a container shares with the host',
  ],
  ['invalid CapAdd: unknown capability: "CAP_FLY"', 'there is no capability CAP_FLY'],
  [
    'failed to create shim task: OCI runtime create failed: runc create failed: something new: unknown',
    'something new',
  ],
])("a runtime's error gets a cause and a remedy: %s", (raw, cause) => {
  expect(explainRuntimeError(raw)).toEqual({ cause, remedy: expect.any(String) });
});

test('a key without effect on a kind gets a hint, unless a test changes the kind', async () => {
  const machines = 'machines: { box: { firmware: uefi }, vm: { kind: vm, privileged: true } }\n';
  expect(ineffectiveKeyHints(await load(machines))).toEqual([
    expect.stringMatching(/lab.yaml:1:\d+: "firmware" has no effect on box, which is a container; it is for a VM$/),
    expect.stringMatching(/"privileged" has no effect on vm, which is a VM; it is for a container$/),
  ]);
  const tests = "tests: { t: { machines: { box: { kind: vm } }, steps: [{ on: box, run: 'true' }] } }";
  expect(ineffectiveKeyHints(await load(machines + tests))).toHaveLength(1);
});

test.each([
  ['tests: { t: [{ wait: { port: 1 }, user: root }] }', '"user" is for a step that runs a command'],
  ['tests: { t: [{ reboot: m, on: m }] }', '"reboot" names its machines itself'],
  ['states: { s: [{ reboot: m }] }', 'Write "true" in place of "m"'],
])('a key that a step cannot honour is refused: %s', async (yaml, message) => {
  expect(await mistakes(`machines: [m]\n${yaml}`)).toEqual([expect.stringContaining(message)]);
});
