import type { Agent } from '../../control/channel.ts';
import { messageOf } from '../../util/errors.ts';
import { toMs } from '../scope/duration.ts';
import type { Scope } from '../scope/scope.ts';
import type { Barrier, BarrierOptions } from '../types/streams.ts';
import { BarrierHub, DEFAULT_BARRIER_TIMEOUT_MS } from './hub.ts';
import { serveBarriers } from './serve.ts';

export interface TestBarriers {
  readonly hub: BarrierHub;
  /** Makes `lab-barrier` work in one more place, until the test ends. */
  serve(place: string, agent: Agent): void;
}

/** Costs each machine one request, which nothing waits for. */
function openBarriers(root: Scope): TestBarriers {
  const hub = new BarrierHub((state) => root.emit({ type: 'barrier', test: root.id, ...state }));
  const serve = (place: string, agent: Agent): void => {
    const over = new AbortController();
    root.release(() => over.abort());
    serveBarriers(agent, place, hub, over.signal).catch((error: unknown) => {
      root.log(`lab-barrier will not work on ${place}: ${messageOf(error)}`);
    });
  };
  for (const { name } of root.lab.machines) serve(name, root.lab.agent(name));
  return { hub, serve };
}

export function barriersOf(scope: Scope): TestBarriers {
  return scope.root.once(openBarriers);
}

/** The barrier function through which `scope` arrives. */
export function barrierFor(scope: Scope, party = scope.task ?? 'test'): Barrier {
  const { hub } = barriersOf(scope);
  return async <Value>(name: string, count: number, options?: BarrierOptions<Value>) => {
    const timeoutMs = toMs(options?.timeout, DEFAULT_BARRIER_TIMEOUT_MS);
    return (await hub.arrive({ name, count, party, value: options?.value, timeoutMs }, scope.signal)) as Value[];
  };
}
