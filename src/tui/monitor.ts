import { setTimeout as sleep } from 'node:timers/promises';
import type { RunContext } from '../context/run-context.ts';
import { openRunContext } from '../context/run-context.ts';
import { joinLab, NOT_RUNNING } from '../lab/join.ts';
import type { RunningLab } from '../lab/types.ts';
import { EVENTS_VERSION, type EventBody, type LabEvent } from '../model/events.ts';
import { followFaults } from '../network/faults.ts';
import type { Controls } from '../runner/controls.ts';
import { surveyNetwork } from '../runner/restoring-provider.ts';
import type { Settings } from '../settings/types.ts';
import { codeOf, messageOf } from '../util/errors.ts';

export interface MonitorOptions {
  settings: Settings;
  /** Gets nothing until the lab has been found. */
  onEvent(event: LabEvent): void;
}

export interface Monitor {
  controls: Controls;
  /** Resolves if the lab is taken down. */
  gone: Promise<void>;
}

const REJOIN_INTERVAL_MS = 2000;

/** Tells of a detached lab in the events of a job. `controls.stop` only disconnects. */
export async function monitorLab(target: string, { settings, onEvent }: MonitorOptions): Promise<Monitor> {
  const ending = new AbortController();
  const down = new Set<string>();
  let early: EventBody[] | undefined = [];
  const emit = (event: EventBody): void => {
    if (event.type === 'machine') {
      const { name, status } = event.machine;
      const wasDown = down.delete(name);
      if (status !== 'running') down.add(name);
      // Each attempt to join again tells of every machine.
      if (!early && wasDown === down.has(name)) return;
    }
    if (early) early.push(event);
    else if (!ending.signal.aborted) onEvent({ ...event, time: Date.now() });
  };
  const context = await openRunContext({ settings, emit, signal: ending.signal });
  let lab = await joinLab(context, target).catch(async (error: unknown) => {
    await context.close();
    throw error;
  });
  // Earlier connections stay open, because a shell or a console may still use them.
  const joined: RunningLab[] = [lab];
  const { id, name, layout } = lab;
  onEvent({
    type: 'job-start',
    version: EVENTS_VERSION,
    id,
    lab: name,
    target,
    layout,
    rerunArgs: [],
    time: Date.now(),
  });
  for (const event of early) onEvent({ ...event, time: Date.now() });
  early = undefined;

  const ping = async (): Promise<void> => void (await surveyNetwork(lab, context));
  const warn = (error: unknown): void => emit({ type: 'notice', level: 'warning', text: messageOf(error) });
  const unfollow = followFaults(lab.switchAgent, (faults) => emit({ type: 'faults', copy: id, faults }));
  ping().catch(warn);

  /** Another process, such as `lab test`, may restart a machine, which cuts this one off from it. */
  const rejoin = async (): Promise<void> => {
    const before = down.size;
    const fresh = await joinLab(context, id);
    if (down.size >= before) return fresh.close();
    lab = fresh;
    joined.push(fresh);
  };
  const watching = keepTrying(context, async () => down.size > 0 && rejoin());
  const gone = new Promise<void>((resolve) => {
    void watching.then(() => {
      if (ending.signal.aborted) return;
      emit({ type: 'notice', level: 'error', text: `${name} is no longer running` });
      resolve();
    });
  });

  let stopped: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    ending.abort();
    unfollow();
    await watching;
    await Promise.all(joined.map((one) => one.close()));
    await context.close();
  };
  return {
    gone,
    controls: {
      ping,
      hold: async ({ machine }) => ({ agent: lab.agent(machine), asLeft: true, release() {} }),
      console: async (machine, signal) => lab.console(machine, { follow: true, signal }),
      usage: () => usageOf(lab),
      stop() {
        stopped ??= stop();
        return stopped;
      },
    },
  };
}

/** Resolves when the lab is found to be gone, or the context's signal aborts. */
async function keepTrying({ signal }: RunContext, attempt: () => Promise<unknown>): Promise<void> {
  while (!signal.aborted) {
    try {
      await sleep(REJOIN_INTERVAL_MS, undefined, { signal });
      await attempt();
    } catch (error) {
      if (codeOf(error) === NOT_RUNNING || codeOf(error) === 'ERR_LAB_ENGINE_DOWN') return;
    }
  }
}

async function usageOf(lab: RunningLab): ReturnType<Controls['usage']> {
  const answers = await Promise.allSettled(
    lab.machines.map(async ({ name }) => [name, await lab.usage(name)] as const),
  );
  return Object.fromEntries(answers.flatMap((answer) => (answer.status === 'fulfilled' ? [answer.value] : [])));
}
