import { SETTING_NAMES } from '../../settings/declarations.ts';
import type { Verb } from '../support/verb.ts';
import { validateVerb } from './validate.ts';

export const labFileVerbs: Verb[] = [
  {
    name: 'init',
    arguments: '[dir]',
    summary: "Write a small working lab, or one for the folder's Compose file",
    examples: ['lab init', 'lab init labs/web && lab up web'],
    load: () => import('../verbs/init.ts'),
  },
  validateVerb,
  {
    name: 'list',
    arguments: '[lab-or-cfg...]',
    summary: 'Print the tests of a lab or of Cartesian configs; needs no engine',
    examples: [
      'lab list tutorial3',
      'lab list tutorial3 --only remote --no object',
      'lab list base.cfg groups.cfg --json',
      'lab list tutorial3 --explain tmp_dir',
    ],
    settings: ['only', 'no', 'param'],
    options: [
      { flags: '--json', help: 'print each test as one object, with its parameters' },
      { flags: '--count', help: 'print only how many tests there are' },
      { flags: '--explain <key>', help: 'show which lines set this parameter' },
    ],
    load: () => import('../verbs/list.ts'),
  },
  {
    name: 'config',
    summary: 'Show each setting, its value and where that came from',
    examples: ['lab config', 'LAB_JOBS=4 lab config --fail-fast', 'lab config --json'],
    settings: SETTING_NAMES,
    options: [{ flags: '--json', help: 'print one object, with a value and a source for each key' }],
    load: () => import('../verbs/config.ts'),
  },
  {
    name: 'completion',
    arguments: '<shell> [words...]',
    summary: 'Print the completion script for bash or zsh',
    examples: ['source <(lab completion bash)', 'lab completion zsh > "${fpath[1]}/_lab"'],
    load: () => import('../verbs/completion.ts'),
  },
];
