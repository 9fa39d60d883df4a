import type { SettingName } from '../../settings/types.ts';
import type { Verb } from '../support/verb.ts';

const SELECTING: SettingName[] = ['only', 'no', 'param', 'shard', 'durations', 'repeat'];
const RUNNING: SettingName[] = ['failFast', 'retries', 'jobTimeout', 'trace', 'resultsDir', 'reporter', 'engineDir'];
const RESTORING: SettingName[] = ['jobs', 'keepOnFailure', 'rebuild', 'statePool', 'pull', 'accelerator', 'reset'];

export const runVerbs: Verb[] = [
  {
    name: 'up',
    arguments: '[lab]',
    summary: 'Bring a lab up, run its tests on freshly restored machines, and remove it',
    examples: [
      'lab up tutorial3',
      'lab up tutorial3 --only remote..util -p tmp_dir=/var/tmp',
      'lab up tutorial3 --detach',
    ],
    settings: [...SELECTING, ...RUNNING, ...RESTORING, 'detach', 'dryRun', 'watch', 'swarm'],
    load: () => import('../verbs/up.ts'),
  },
  {
    name: 'test',
    arguments: '[lab]',
    summary: 'Run tests on a detached lab as it stands, restoring nothing',
    examples: ['lab test tutorial3', 'lab test tutorial3 --only no_remote --watch'],
    settings: [...SELECTING, ...RUNNING, 'watch'],
    load: () => import('../verbs/test.ts'),
  },
  {
    name: 'replay',
    arguments: '[job]',
    summary: 'Run the tests of an earlier job again, by default the latest',
    examples: ['lab replay --failed', 'lab replay lab-results/latest --keep-on-failure'],
    settings: [...RUNNING, ...RESTORING, 'param'],
    options: [{ flags: '--failed', help: 'only the tests that failed or never got to run' }],
    load: () => import('../verbs/replay.ts'),
  },
  {
    name: 'graph',
    arguments: '[lab]',
    summary: "Print a lab's states or its topology as a tree, Mermaid or DOT",
    examples: ['lab graph tutorial3', 'lab graph tutorial3 --topology --format dot | dot -Tsvg > lab.svg'],
    settings: ['only', 'no', 'param'],
    options: [
      { flags: '--format <format>', help: 'tree, mermaid or dot (default: tree)' },
      { flags: '--topology', help: 'show machines and networks instead of states' },
    ],
    load: () => import('../verbs/graph.ts'),
  },
  {
    name: 'merge',
    arguments: '<jobs...>',
    summary: 'Join the results of shards into one job',
    examples: ['lab merge shard-1 shard-2 shard-3', 'lab merge artifacts/* --results-dir merged'],
    settings: ['resultsDir'],
    load: () => import('../verbs/merge.ts'),
  },
];
