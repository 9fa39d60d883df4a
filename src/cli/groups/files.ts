import type { Verb } from '../support/verb.ts';

export const filesVerbs: Verb[] = [
  {
    name: 'cp',
    arguments: '<lab> <from> <to>',
    summary: 'Copy a file or a folder to, from or between machines of a detached lab',
    examples: ['lab cp tutorial3 ./data server:/tmp/data', 'lab cp tutorial3 vm2:/etc/hosts .'],
    settings: ['engineDir'],
    load: () => import('../verbs/cp.ts'),
  },
];
