import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { VERBS } from '../../../src/cli/all-verbs.ts';
import { complete } from '../../../src/cli/support/complete.ts';
import { buildProgram } from '../../../src/cli/support/program.ts';
import { LAB_COMMAND, mustRun, tempLab } from '../../support/cli.ts';

test.each([
  ['va', ['validate']],
  ['engine st', ['start', 'status', 'stop']],
  ['config --fail', ['--fail-fast']],
  ['config --pull ', ['missing', 'never', 'always']],
  ['config --pull = n', ['never']],
  ['config --pull=n', ['--pull=never']],
  ['list --only x star', ['starter']],
  ['list starter --only ', ['fetch', 'status']],
  ['exec starter ', ['web', 'laptop', 'server', 'client']],
  ['net link starter web ', ['up', 'down']],
  ['net partition starter web l', ['laptop']],
  ['exec nowhere ', []],
  ['exec starter web -- l', []],
])('"lab %s" offers %j', async (line, expected) => {
  expect((await complete(buildProgram(VERBS), line.split(' '))).words).toEqual(expected);
});

const cwd = tempLab({ 'start here.yaml': '' });
symlinkSync(LAB_COMMAND, join(cwd, 'lab'));
const options = { cwd, env: { PATH: `${cwd}:${process.env.PATH}` } };

test('bash gets labs and files', async () => {
  const script = `source <(lab completion bash); COMP_WORDS=(lab list star); COMP_CWORD=2
    $(complete -p lab | cut -d' ' -f3) lab star; printf '%s\\n' "\${COMPREPLY[@]}"`;
  expect(await mustRun('bash', ['-c', script], options)).toBe('starter\nstart here.yaml\n');
});

test('zsh completes a line that is typed into it', async () => {
  const script = `zmodload zsh/zpty; zpty shell zsh -fi
    zpty -w shell 'bindkey -e; autoload -U compinit; compinit -uD; source <(lab completion zsh); echo RE""ADY'
    zpty -r shell out '*READY*'
    zpty -w shell $'lab exec starter lap\\t\\C-aecho GOT""IT \\C-e E""ND'
    zpty -r shell out '*GOTIT*END*'; zpty -d shell; print -r -- "$out"`;
  expect(await mustRun('timeout', ['30', 'zsh', '-fc', script], options)).toContain(
    'GOTIT lab exec starter laptop END',
  );
});
