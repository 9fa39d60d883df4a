import type { StateSpec } from '../../model/spec.ts';
import { UsageError } from '../../util/errors.ts';
import { compact, type Fields, mapOf, record } from '../reader/map-shapes.ts';
import { convert, doc, forms, listOf, located, oneOrMore, scalar, text } from '../reader/shapes.ts';
import { collect } from './collect.ts';
import { compose } from './compose.ts';
import { FOREIGN_LAB_KEYS } from './foreign-keys.ts';
import { ROUTING_KEYS } from './link.ts';
import { machines } from './machine.ts';
import { networks } from './network.ts';
import { labParams } from './params.ts';
import { secrets } from './secret.ts';
import { recipeSteps, SIDES, twoSides } from './step.ts';
import { streams } from './stream.ts';
import { tests } from './test.ts';
import { declared, file, machineOrRole, matching, reference, timeout } from './values.ts';

const version = scalar(
  'a version',
  (value) => {
    if (Number(value) === 1) return 1;
    throw new UsageError(`this labrig reads version 1 of the lab file, not "${value}"`, {
      remedy: 'Write "version: 1", or upgrade labrig.',
    });
  },
  { enum: [1, '1'] },
);

const recipe = record('a state', {
  description: text,
  from: doc('The state that this one builds on.', reference('state')),
  steps: recipeSteps,
  module: doc('A TypeScript, JavaScript or Python file that runs after the steps.', file),
  timeout,
});

const states = convert(
  mapOf(declared('state'), forms({ map: recipe, list: convert(recipeSteps, (steps) => ({ steps })) }), {
    extensions: true,
  }),
  (entries) =>
    entries.map(({ key: name, value: { from, steps = [], module, timeout: timeoutMs }, at }) =>
      compact<StateSpec>({ name, from, steps, module, timeoutMs, at }),
    ),
);

const blockedPair = forms({ map: record('a blocked pair', SIDES, { required: ['from', 'to'] }), list: twoSides });

const LAB = {
  $schema: text,
  version,
  name: doc(
    "Default: the folder's name.",
    matching("a lab's name", /^[^\p{Cc}/]{1,100}$/u, 'Use up to 100 characters, without "/".'),
  ),
  description: text,
  compose: doc('A Compose file. Its services are machines, and `machines` adds to them or changes them.', compose),
  networks: doc('Default: one network, `lan`.', networks),
  machines: doc('Containers and virtual machines, by name.', located(machines)),
  volumes: doc(
    'Names of folders that the containers which mount them share. Each test gets clean ones.',
    oneOrMore(declared('volume')),
  ),
  roles: doc(
    'Other names for a machine, or for a list of machines.',
    mapOf(declared('role'), oneOrMore(machineOrRole, { filled: true }), { extensions: true }),
  ),
  ...ROUTING_KEYS,
  blocked: doc('Pairs of machines or roles, source first, that ping_all must find blocked.', listOf(blockedPair)),
  params: doc('Parameters of every test and state. `key_vm1` or `key_server` overrides `key` there.', labParams),
  secrets: doc('Values that reach steps and modules as parameters do, and that labrig never writes out.', secrets),
  states: doc('Recipes, each built once for each machine that needs it and then restored.', states),
  streams: doc('More places where work can run: local, ssh://user@host:port or a container.', streams),
  collect,
  tests: doc('Tests by name, or the path of a YAML file or a Cartesian config that holds them.', tests),
};

export type LabFields = Fields<typeof LAB>;

export const lab = record('a lab', LAB, { atLeastOne: ['machines', 'compose'], foreign: FOREIGN_LAB_KEYS });
