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
import { declared, description, file, machineOrRole, matching, reference, timeout } from './values.ts';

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
  description,
  from: doc('The state that this one builds on.', reference('state')),
  steps: doc("The recipe's steps, which take no `on`, barriers or faults.", recipeSteps),
  module: doc('A TypeScript, JavaScript or Python file that runs after the steps.', file),
  timeout: doc('How long the recipe may take. Default: 5m.', timeout),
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
  version: doc('The version of this format, which is `1`.', version),
  name: doc(
    "Default: the name of the lab's folder.",
    matching("a lab's name", /^[^\p{Cc}/]{1,100}$/u, 'Use up to 100 characters, without "/".'),
  ),
  description,
  compose: doc('A Compose file, whose services become machines.', compose),
  networks: doc('Networks by name. Default: one network, `lan`.', networks),
  machines: doc('Containers and VMs by name. `[a, b]` is short for two default containers.', located(machines)),
  volumes: doc('Names of folders that containers can share. Each test gets clean ones.', oneOrMore(declared('volume'))),
  roles: doc(
    'Other names for machines, such as `server: vm1` or `clients: [a, b]`.',
    mapOf(declared('role'), oneOrMore(machineOrRole, { filled: true }), { extensions: true }),
  ),
  ...ROUTING_KEYS,
  blocked: doc(
    'Pairs that ping_all must find blocked, each as `[source, target]` or `{ from, to }`.',
    listOf(blockedPair),
  ),
  params: doc('Parameters of every test and state.', labParams),
  secrets: doc('Parameters that labrig never writes out.', secrets),
  states: doc('Recipes by name. labrig builds each state once, and then restores it.', states),
  streams: doc('More places where work can run, by name.', streams),
  collect,
  tests: doc('Tests by name, or the YAML file or Cartesian config that holds them.', tests),
};

export type LabFields = Fields<typeof LAB>;

export const lab = record('a lab', LAB, { atLeastOne: ['machines', 'compose'], foreign: FOREIGN_LAB_KEYS });
