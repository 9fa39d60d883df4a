import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { VERBS } from '../../../src/cli/all-verbs.ts';
import { buildProgram, parseCommandLine } from '../../../src/cli/support/program.ts';
import { packagePath } from '../../../src/util/package-root.ts';
import { LAB_COMMAND, lab, spawnLab, spawnProgram, tempLab } from '../../support/cli.ts';

const ENDLESS = { 'big.cfg': 'variants:\n    - a:\n    - b:\n'.repeat(40) };

describe('the command line', () => {
  test('what follows -- reaches the verb untouched', () => {
    const words = ['ls', '-l', '--help', '--', '', '$x y'];
    expect(parseCommandLine(VERBS, ['exec', 'demo', 'vm1', '--', ...words])).toMatchObject({
      verb: { name: 'exec' },
      args: ['demo', 'vm1', ...words],
    });
  });

  test('lists repeat, and only the flags that were given count', () => {
    const request = parseCommandLine(VERBS, ['list', '--no', 'a,b', 'demo', '--no=c', '-pk=v', '--json']);
    expect(request).toEqual({
      verb: expect.anything(),
      args: ['demo'],
      flags: { no: ['a,b', 'c'], param: ['k=v'] },
      options: { json: true },
    });
  });

  test.each([
    [['valdate'], 'Did you mean validate?'],
    [['list', '--jsno'], 'Did you mean --json?'],
    [['exec', 'demo', 'vm1', 'ls', '-l'], 'Put -- before'],
    [['config', '--jobs', 'many'], '--jobs: "many" is not a whole number'],
    [['validate', 'nowhere'], 'there is no lab "nowhere"'],
    [[], 'Usage: lab'],
  ])('%j is bad usage', async (args, message) => {
    const { status, stdout, stderr } = await lab(args);
    expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
    expect(stderr).toContain(message);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  test('--help and --version work whatever the settings are', async () => {
    const env = { LAB_JOBS: 'broken' };
    const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'));
    expect(await lab(['--version'], { env })).toMatchObject({ status: 0, stdout: `${version}\n` });
    const { status, stdout } = await lab(['config', '--help'], { env });
    const flags = stdout.match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm) ?? [];
    expect(status).toBe(0);
    expect(flags).toContain('--fail-fast');
    expect(flags).toEqual([...flags].sort());
    expect(stdout).toContain('Examples:');
  });

  test('every verb has an example, and no flag has an optional argument', () => {
    expect(VERBS.filter(({ examples }) => examples.length === 0)).toEqual([]);
    const commands = buildProgram(VERBS).commands.flatMap((command) => [command, ...command.commands]);
    expect(commands.flatMap(({ options }) => options.filter(({ optional }) => optional))).toEqual([]);
  });
});

describe('ending early', () => {
  test.each([
    ['SIGHUP', 129],
    ['SIGINT', 130],
    ['SIGTERM', 143],
  ] as const)('%s gives %i', async (signal, status) => {
    const running = spawnLab(['list', 'big.cfg'], { cwd: tempLab(ENDLESS) });
    await running.waitFor('a.a');
    running.child.kill(signal);
    expect(await running.done).toMatchObject({ status, stderr: '' });
  });

  const inShell = (rest: string) =>
    spawnProgram('bash', ['-c', `set -o pipefail; "$0" "$1" list big.cfg ${rest}`, process.execPath, LAB_COMMAND], {
      cwd: tempLab(ENDLESS),
    }).done;

  test('a closed stdout ends it quietly', async () => {
    expect(await inShell('| head -1')).toMatchObject({
      status: 141,
      stdout: expect.stringMatching(/^a\.a.*\n$/),
      stderr: '',
    });
  });

  test('a full disk under stdout is said', async () => {
    expect(await inShell('> /dev/full')).toMatchObject({
      status: 3,
      stderr: expect.stringMatching(/^lab: .*no space left.*\n$/),
    });
  });

  test('a second Ctrl-C does not wait for the clean-up', async () => {
    const script = `
      const { watchForInterruption } = await import(${JSON.stringify(packagePath('src/cli/interruption.ts'))});
      watchForInterruption().addEventListener('abort', () => console.log('cleaning'));
      setInterval(() => {}, 1000);
      console.log('working');`;
    const running = spawnProgram(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', script], {
      cwd: packagePath(),
    });
    await running.waitFor('working');
    running.child.kill('SIGTERM');
    await running.waitFor('cleaning');
    await sleep(300);
    expect(running.child.exitCode).toBeNull();
    running.child.kill('SIGINT');
    expect((await running.done).status).toBe(130);
  });
});
