import type { Step, StepAction } from '../../model/spec.ts';
import { UsageError } from '../../util/errors.ts';
import { parsePercent, parseRate } from '../../util/units.ts';
import { byKey, compact, type Fields, mapOf, record } from '../reader/map-shapes.ts';
import {
  choice,
  convert,
  doc,
  forms,
  listOf,
  named,
  oneOrMore,
  type Shape,
  scalar,
  text,
  verbatim,
} from '../reader/shapes.ts';
import { check } from './check.ts';
import { interfaceName } from './link.ts';
import {
  command,
  duration,
  flag,
  integer,
  machineOrRole,
  pathTo,
  quantity,
  reference,
  timeout,
  variableName,
} from './values.ts';

type Action = Shape<StepAction & { timeoutMs?: number }>;

const side = oneOrMore(machineOrRole, { filled: true });

/** Two groups of machines, as a list of two: `[a, b]` or `[[a, b], c]`. */
export const twoSides = convert(listOf(side), (sides, at, context) => {
  const [from, to] = sides;
  if (from && to && sides.length === 2) return { from, to };
  return context.report(at, 'expected two sides', 'Write it like [a, b] or [[a, b], [c]].');
});

export const SIDES = { from: side, to: side };

const copy: Action = convert(
  record(
    'a copy',
    {
      from: doc('A file or folder beside the lab file.', pathTo('file or folder')),
      to: doc('Its path in the machine.', text),
    },
    { required: ['from', 'to'] },
  ),
  ({ from = '', to = '' }) => ({ kind: 'copy', from, to }),
);

const wait: Action = forms<StepAction>({
  map: convert(check, ({ timeoutMs, ...what }) => compact({ kind: 'wait' as const, check: what, timeoutMs })),
  text: convert(text, (word, at, context): StepAction | undefined =>
    word === 'background'
      ? { kind: 'join' }
      : context.report(
          at,
          `cannot wait for "${word}"`,
          'Wait for { port: N }, { command: … }, { log: … } or background.',
        ),
  ),
});

const barrier: Action = convert(
  record(
    'a barrier',
    { name: text, count: doc('How many parties meet here.', integer(1)), timeout },
    { required: ['name', 'count'] },
  ),
  ({ name = '', count = 1, timeout: timeoutMs }) => ({ kind: 'barrier', name, count, timeoutMs }),
);

const partition: Action = convert(
  forms({ map: record('a partition', { ...SIDES, 'one-way': flag }, { required: ['from', 'to'] }), list: twoSides }),
  ({ from = [], to = [], ...rest }) => ({
    kind: 'partition',
    from,
    to,
    oneWay: rest['one-way'] ?? false,
  }),
);

const ONE_INTERFACE = {
  network: doc('Default: every network and link that the machine is on.', reference('network')),
  interface: doc('One interface, such as the end of a link.', interfaceName),
};
const NOT_BOTH = { atMostOne: ['network', 'interface'] } as const;

const impair: Action = convert(
  record(
    'an impairment',
    {
      loss: quantity('a percentage', parsePercent),
      delay: duration,
      jitter: duration,
      rate: quantity('a rate', parseRate),
      ...ONE_INTERFACE,
    },
    NOT_BOTH,
  ),
  ({ loss, delay, jitter, rate, ...where }) => ({
    kind: 'impair',
    impairment: compact({ lossPercent: loss, delayMs: delay, jitterMs: jitter, rateBitsPerSecond: rate, ...where }),
  }),
);

const linkState = choice('up', 'down');
const link: Action = forms<StepAction>({
  text: convert(linkState, (state) => ({ kind: 'link', up: state === 'up' })),
  map: convert(
    record('a link', { state: linkState, ...ONE_INTERFACE }, { required: ['state'], ...NOT_BOTH }),
    ({ state, ...where }) => ({ kind: 'link', up: state === 'up', ...where }),
  ),
});

const heal: Action = convert(
  forms<unknown>({
    map: record('heal', {}),
    text: convert(flag, (on, at, context) => on || context.report(at, 'write "heal: true", or leave the step out')),
  }),
  () => ({ kind: 'heal' }),
);

function runsCommand(action: StepAction): boolean {
  return action.kind === 'parallel' || 'command' in (action.kind === 'wait' ? action.check : action);
}

function stepOf(actions: Record<string, Action>, on: Shape<string[]>, what: string): Shape<Step> {
  const options = {
    on,
    background: doc('With `true`, the next step starts at once.', flag),
    'may-fail': doc('With `true`, a failure of this step does not fail the test.', flag),
    timeout: doc('How long the step may take.', timeout),
    user: doc("Who runs the command. Default: the machine's user.", text),
    cwd: doc("Where the command runs. Default: the machine's `workdir`.", text),
    env: doc('More environment variables for the command.', convert(mapOf(variableName, verbatim), byKey)),
  };
  const keys = Object.keys(actions);
  const fields = record<Record<string, Shape<unknown>>>(what, { ...actions, ...options }, { exactlyOne: keys });
  const long = convert(fields, (values, at, context) => {
    // The actions and the options were read as one map, and are told apart again by their keys.
    const {
      on = [],
      background = false,
      'may-fail': mayFail = false,
      timeout: timeoutMs,
      user,
      cwd,
      env,
    } = values as Fields<typeof options>;
    const action = keys.map((key) => (values as Fields<typeof actions>)[key]).find((one) => one !== undefined);
    if (!action) return undefined;
    const process = compact({ user, cwd, env });
    const [key] = Object.keys(process);
    if (key !== undefined && !runsCommand(action))
      return context.report(
        at,
        `"${key}" is for a step that runs a command`,
        'Those are run, start, a wait for a command, and parallel.',
      );
    if (action.kind === 'power' && on.length > 0)
      return context.report(at, `"${action.action}" names its machines itself, so it takes no "on"`);
    const step = { ...action, on, background, mayFail, timeoutMs: action.timeoutMs ?? timeoutMs, ...process, at };
    return compact<Step>(step);
  });
  const short = convert(text, (line, at): Step => {
    const action: StepAction = line === 'heal' && 'heal' in actions ? { kind: 'heal' } : { kind: 'run', command: line };
    return { ...action, on: [], background: false, mayFail: false, at };
  });
  return forms({ map: long, text: { ...short, expects: 'a shell command' } });
}

function machineActions(steps: Shape<Step[]>): Record<string, Action> {
  return {
    run: doc(
      'Runs a command, and fails on a status other than 0. A bare string is short for this.',
      convert(command, (command) => ({ kind: 'run', command })),
    ),
    start: doc(
      'Starts a service, which lasts as long as the machine.',
      convert(command, (command) => ({ kind: 'start', command })),
    ),
    copy: doc('Copies a file or folder into the machine: `{ from: data, to: /tmp/data }`.', copy),
    wait: doc('Waits for a check, or with `background` for the background steps so far.', wait),
    parallel: doc(
      'Runs a list of steps at the same time.',
      convert(steps, (steps) => ({ kind: 'parallel', steps })),
    ),
  };
}

function powerActions(machines: Shape<string[]>): Record<string, Action> {
  const power = (action: 'reboot' | 'crash' | 'boot'): Action =>
    convert(machines, (machines) => ({ kind: 'power', action, machines }));
  return {
    reboot: doc('Reboots the machines that it names. In a state, write `reboot: true`.', power('reboot')),
    crash: doc('Cuts the power of the machines that it names.', power('crash')),
    boot: doc('Boots the machines that it names, if they are off.', power('boot')),
  };
}

const LAB_ACTIONS = {
  barrier: doc('Waits for other parties: `{ name: go, count: 3 }`.', barrier),
  partition: doc('Cuts two sides off from each other: `[a, [b, c]]` or `{ from, to, one-way }`.', partition),
  impair: doc('Worsens what the machine sends: `{ loss, delay, jitter, rate, network, interface }`.', impair),
  link: doc("Takes the machine's links `down`, or brings them `up`. In full: `{ state, network, interface }`.", link),
  heal: doc('Ends every fault. Write `heal` alone, or `heal: true`.', heal),
};

const places = doc(
  'The machines, roles or streams on which the step runs.',
  oneOrMore(reference('machine', 'role', 'stream'), { filled: true }),
);

export const testSteps: Shape<Step[]> = named('testSteps', 'a list of steps', () =>
  listOf(stepOf({ ...machineActions(testSteps), ...powerActions(side), ...LAB_ACTIONS }, places, 'a step')),
);

const nowhereElse: Shape<string[]> = {
  expects: 'nothing',
  schema: () => ({ not: {} }),
  read: ({ at }, context) =>
    context.report(
      at,
      'a state\'s steps run on the machine that needs the state, so they take no "on"',
      'For set-up across machines, write a test that "saves" the state.',
    ),
};

const ownMachine = scalar(
  'true',
  (value): string[] => {
    if (value === 'true') return [];
    throw new UsageError("a state's steps act on the machine that needs the state, so they name none", {
      remedy: `Write "true" in place of "${value}".`,
    });
  },
  { enum: [true, 'true'] },
);

export const recipeSteps: Shape<Step[]> = named('recipeSteps', 'a list of steps', () =>
  listOf(stepOf({ ...machineActions(recipeSteps), ...powerActions(ownMachine) }, nowhereElse, "a state's step")),
);
