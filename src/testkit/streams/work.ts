import { basename } from 'node:path';
import type { Command, Params } from '../../model/spec.ts';
import { paramsFor } from '../../selection/params.ts';
import { UsageError } from '../../util/errors.ts';
import { barrierFor } from '../barriers/barriers.ts';
import { machineEnv } from '../commands/environment.ts';
import { describeEnd, runCommand } from '../commands/run-command.ts';
import { toMs } from '../scope/duration.ts';
import type { TaskContext, Work, WorkOptions } from '../types/streams.ts';
import { Verdict } from '../verdicts/verdict.ts';
import { runNestedTest } from './nested.ts';
import type { TaskRun } from './task.ts';
import type { TaskOrder } from './task-registry.ts';

export function textParams(params: WorkOptions['params'] = {}): Params {
  return Object.fromEntries(Object.entries(params).map(([key, value]) => [key, String(value)]));
}

export function programOf(command: Command): string {
  const words = typeof command === 'string' ? command.trim().split(/[\s;|&<>()]+/) : command;
  return basename(words.find((word) => word !== '' && !word.includes('=')) ?? '') || 'command';
}

async function performCommand(run: TaskRun, command: Command, params: Params): Promise<undefined> {
  const { scope, place, stream, synchronized, begin, capture } = run;
  const env = { ...machineEnv(scope, place.machine ?? stream), ...params };
  if (!synchronized) await begin();
  const hold = synchronized ? () => begin() : undefined;
  const end = await runCommand(scope, place.agent, command, { env, hold, onOutput: capture });
  run.found.exitStatus = end.status;
  if (end.status !== 0) throw new Verdict('FAIL', describeEnd(command, end));
}

/** What python/labrig/streams.py makes of a function. */
interface PythonFunction {
  kind: 'python';
  name: string;
}

const isPythonFunction = (work: unknown): work is PythonFunction => Object(work).kind === 'python';

async function performFunction(
  run: TaskRun,
  work: ((context: TaskContext) => unknown) | PythonFunction,
  own: Params,
): Promise<undefined> {
  const { scope, place, stream } = run;
  const [{ createRemote }, { agentLauncher }] = await Promise.all([
    import('../remote/remote.ts'),
    import('../remote/launcher.ts'),
  ]);
  const remote = createRemote(agentLauncher(place.id, place.agent), scope).with({ timeout: scope.root.test.timeoutMs });
  const isNode = typeof work === 'function';
  const call = isNode
    ? remote.fn(work)
    : (context: TaskContext) => remote.python.call('labrig_functions', 'call', work, context);
  const params = { ...paramsFor(scope.params.all(), place.machine ?? stream, scope.test.roles), ...own };
  // A missing interpreter skips a test. For a task that would hide that its work was never done.
  await (isNode ? remote : remote.python).ready().catch((error: unknown) => {
    throw error instanceof Verdict && error.status === 'SKIP' ? new Verdict('ERROR', error.message) : error;
  });
  await run.begin();
  run.found.value = await call({ stream, params, barrier: barrierFor(scope) });
}

function describeWork(work: Work | PythonFunction, params: Params): Pick<TaskOrder, 'name' | 'perform'> {
  if (typeof work === 'function' || isPythonFunction(work)) {
    return { name: work.name || 'function', perform: (run) => performFunction(run, work, params) };
  }
  if (typeof work === 'string' || Array.isArray(work)) {
    return { name: programOf(work), perform: (run) => performCommand(run, work, params) };
  }
  if (typeof work === 'object' && work !== null && 'kind' in work && work.kind === 'test') {
    return { name: work.name, perform: (run) => runNestedTest(run, work.name, { ...work.params, ...params }) };
  }
  throw new UsageError('work is a shell string, an argv array, a function, or a test from streams.resolve()');
}

export function orderFor(work: Work, options: WorkOptions = {}): TaskOrder {
  const { name, perform } = describeWork(work, textParams(options.params));
  return {
    name: options.name ?? name,
    perform,
    timeoutMs: options.timeout === undefined ? undefined : toMs(options.timeout, 0),
    expect: options.mustFail ? 'failure' : options.mayFail ? 'either' : 'pass',
    synchronized: options.synchronized,
  };
}
