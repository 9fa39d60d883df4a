import type { Agent } from '../../control/channel.ts';
import type { LabControl } from '../../control/lab-control.ts';
import type { Outcome } from '../../model/events.ts';
import type { Params } from '../../model/spec.ts';
import type { TestCase } from '../../model/test-case.ts';
import { UsageError } from '../../util/errors.ts';
import type { TaskRun } from './task.ts';

/** Far more than any use needs; reached only by a test that runs itself without end. */
const MAX_DEPTH = 16;

/** Has `lab-barrier` arrive as `party`, unless a deeper task has already said who it is. */
function asParty(agent: Agent, party: string): Agent {
  return {
    connect(request, receive) {
      const { op, env } = request as { op?: string; env?: Params };
      const startsProcess = op === 'spawn' || op === 'shell-run';
      return agent.connect(startsProcess ? { ...request, env: { LAB_PARTY: party, ...env } } : request, receive);
    },
  };
}

/** The lab as a nested test sees it: a stream that is no machine becomes one. */
function labFor({ scope, place }: TaskRun, subject: string): LabControl {
  const { name, layout, machines, switchAgent, actions } = scope.lab;
  const isMachine = machines.some((machine) => machine.name === subject);
  return {
    name,
    layout,
    switchAgent,
    actions,
    machines: isMachine ? machines : [...machines, { name: subject, kind: 'container' }],
    agent: (machine) => asParty(machine === subject ? place.agent : scope.lab.agent(machine), scope.task ?? subject),
  };
}

/** The roles of a test for one machine move with it. Those of a test for several stay where they are. */
function movedTo(test: TestCase, subject: string): TestCase {
  const streams = Object.fromEntries(Object.entries(test.streams).filter(([name]) => name !== subject));
  if (test.machines.length !== 1) return { ...test, streams };
  const roles = Object.fromEntries(Object.keys(test.roles).map((role) => [role, [subject]]));
  return { ...test, streams, roles, machines: [subject] };
}

export async function runNestedTest(run: TaskRun, name: string, params: Params): Promise<Outcome> {
  const { scope, place, stream } = run;
  if ((scope.task ?? '').split('/').length > MAX_DEPTH) {
    throw new UsageError(`tests are nested more than ${MAX_DEPTH} deep: does "${name}" run itself?`);
  }
  const subject = place.machine ?? stream;
  const test = movedTo(await scope.resolveTest(name, params), subject);
  await run.begin(test.timeoutMs);
  return scope.runChild({ test, subject, lab: labFor(run, subject) }, (child) => child.runTest());
}
