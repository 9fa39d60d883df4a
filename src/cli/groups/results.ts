import type { Verb } from '../support/verb.ts';

export const resultsVerbs: Verb[] = [
  {
    name: 'monitor',
    arguments: '<lab>',
    summary: 'Watch a detached lab: its machines, consoles, ping matrix and faults',
    examples: ['lab monitor tutorial3', 'lab monitor tutorial3 --reporter json'],
    settings: ['reporter', 'engineDir'],
    load: () => import('../verbs/monitor.ts'),
  },
  {
    name: 'report',
    arguments: '[dir]',
    summary: "Rebuild a job's results files from its events.jsonl, and print its summary",
    examples: ['lab report', 'lab report lab-results/latest'],
    settings: ['resultsDir'],
    load: () => import('../verbs/report.ts'),
  },
];
