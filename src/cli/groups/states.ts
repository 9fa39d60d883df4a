import type { SettingName } from '../../settings/types.ts';
import type { Verb } from '../support/verb.ts';

const FOR_KEYS: SettingName[] = ['only', 'no', 'param', 'accelerator', 'reset', 'engineDir'];

const fromUsage = (name: 'list' | 'remove' | 'prune') => async () => ({
  run: (await import('../verbs/state-usage.ts'))[name],
});
const fromPool = (name: 'push' | 'pull') => async () => ({ run: (await import('../verbs/state-pool.ts'))[name] });

export const statesVerbs: Verb[] = [
  {
    name: 'state list',
    arguments: '[lab]',
    summary: 'List saved states as a tree, with their sizes and last use',
    examples: ['lab state list', 'lab state list tutorial3 --json'],
    settings: ['engineDir'],
    options: [{ flags: '--json', help: 'one JSON object a line' }],
    load: fromUsage('list'),
  },
  {
    name: 'state explain',
    arguments: '[lab] [state]',
    summary: "Say which states would be built and why, or what one state's key covers",
    examples: ['lab state explain tutorial3', 'lab state explain tutorial3 connect'],
    settings: FOR_KEYS,
    load: () => import('../verbs/state-explain.ts'),
  },
  {
    name: 'state rm',
    arguments: '<lab-or-key> [states...]',
    summary: "Remove a lab's saved states, or some of them along with those built on them",
    examples: ['lab state rm tutorial3', 'lab state rm tutorial3 connect', 'lab state rm 3fa94c07d2b1'],
    settings: ['engineDir'],
    load: fromUsage('remove'),
  },
  {
    name: 'state prune',
    arguments: '[lab]',
    summary: 'Remove saved states by age or total size, and unused images, sparing what is in use',
    examples: ['lab state prune', 'lab state prune --older-than 12h', 'lab state prune --max-size 10G'],
    settings: ['engineDir'],
    options: [
      {
        flags: '--older-than <duration>',
        help: 'those not used for this long (default: 14d, unless --max-size is given)',
      },
      { flags: '--max-size <size>', help: 'the least recently used, until the rest fit' },
    ],
    load: fromUsage('prune'),
  },
  {
    name: 'state push',
    arguments: '[lab] [pool]',
    summary: "Push a lab's states and images to an OCI registry, building any that are missing",
    examples: ['lab state push tutorial3 registry.example.com/team/states'],
    settings: [...FOR_KEYS, 'statePool', 'pull', 'rebuild'],
    load: fromPool('push'),
  },
  {
    name: 'state pull',
    arguments: '[lab] [pool]',
    summary: "Pull a lab's states and images from an OCI registry",
    examples: ['lab state pull tutorial3 registry.example.com/team/states'],
    settings: [...FOR_KEYS, 'statePool', 'pull'],
    load: fromPool('pull'),
  },
];
