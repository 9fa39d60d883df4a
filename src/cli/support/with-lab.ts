import type { RunContext } from '../../context/run-context.ts';
import { openRunContext } from '../../context/run-context.ts';
import { type JoinedLab, joinLab, machineNamed } from '../../lab/join.ts';
import type { Invocation } from './verb.ts';

/** For a verb that needs the engine. Notices go to stderr, and other events nowhere. */
export async function withRunContext<T>(
  { settings, signal }: Invocation,
  work: (context: RunContext) => Promise<T>,
): Promise<T> {
  const context = await openRunContext({
    settings,
    signal,
    emit: (event) => event.type === 'notice' && process.stderr.write(`${event.text}\n`),
  });
  try {
    return await work(context);
  } finally {
    await context.close();
  }
}

/** For a verb on the detached lab that its first argument names. */
export function withRunningLab<T>(
  invocation: Invocation,
  work: (lab: JoinedLab, context: RunContext) => Promise<T>,
  options: { only?: string } = {},
): Promise<T> {
  return withRunContext(invocation, async (context) => {
    const lab = await joinLab(context, invocation.args[0] ?? '', options);
    try {
      return await work(lab, context);
    } finally {
      await lab.close();
    }
  });
}

/** For a verb whose arguments start with a detached lab and one of its machines or roles. */
export function withRunningMachine<T>(
  invocation: Invocation,
  work: (lab: JoinedLab, machine: string) => Promise<T>,
): Promise<T> {
  const only = invocation.args[1] ?? '';
  return withRunningLab(invocation, (lab) => work(lab, machineNamed(lab.layout, only)), { only });
}
