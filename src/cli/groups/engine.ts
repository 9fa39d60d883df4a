import type { Verb } from '../support/verb.ts';

function engineVerb(name: 'start' | 'stop' | 'status' | 'host', summary: string, examples: string[]): Verb {
  return {
    name: `engine ${name}`,
    summary,
    examples,
    settings: ['engineDir'],
    load: async () => ({ run: (await import('../verbs/engine.ts'))[name] }),
  };
}

export const engineVerbs: Verb[] = [
  engineVerb('start', 'Start the private Docker engine', [
    'lab engine start',
    'lab engine start --engine-dir /srv/lab',
  ]),
  engineVerb('stop', 'Stop the private Docker engine; its images and states stay', ['lab engine stop']),
  engineVerb('status', 'Show which Docker engine is in use', ['lab engine status']),
  engineVerb('host', 'Print the URL of the Docker engine in use', ['DOCKER_HOST=$(lab engine host) docker ps']),
  {
    name: 'doctor',
    summary: 'Check that labs can run here, and say what to do if not',
    examples: ['lab doctor'],
    settings: ['accelerator', 'reset', 'engineDir', 'pull'],
    options: [{ flags: '--json', help: 'print one JSON object for each finding' }],
    load: () => import('../verbs/doctor.ts'),
  },
];
