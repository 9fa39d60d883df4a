import type { Verb } from '../support/verb.ts';

export const validateVerb: Verb = {
  name: 'validate',
  arguments: '[lab...]',
  summary: 'Check lab files and report every mistake; needs no engine',
  examples: ['lab validate', 'lab validate tutorial3', 'lab validate labs/*/'],
  load: () => import('../verbs/validate.ts'),
};
