import { setTimeout as sleep } from 'node:timers/promises';
import type { RunContext } from '../context/run-context.ts';
import { ask } from '../control/ask.ts';
import { MACHINE_DOWN } from '../control/channel.ts';
import { LABEL } from '../engine/labels.ts';
import type { Outcome } from '../model/events.ts';
import type { PreparedTest, RunOptions } from '../testkit/execute.ts';
import { codeOf, SetupError } from '../util/errors.ts';
import { isFailure } from '../util/status.ts';
import { within } from '../util/waiting.ts';
import type { Death, PooledCopy } from './copy-pool.ts';

const ENGINE_ANSWER_MS = 10_000;
const PROBE_MS = 500;
const NEWS_MS = 5_000;

class EngineLoss extends SetupError {}

/** Runs a test or a recipe, and ends it at once if a machine dies under it. */
export async function runSupervised(
  prepared: PreparedTest,
  copy: PooledCopy,
  options: Omit<RunOptions, 'lab' | 'copy'>,
): Promise<Outcome> {
  const { signal } = options;
  const stop = new AbortController();
  const onAbort = (): void => stop.abort(signal.reason);
  signal.addEventListener('abort', onAbort);
  const unsubscribe = copy.lab.onDeath((death) => stop.abort(new Error(death.message)));
  if (signal.aborted || copy.death) onAbort();
  // A death counts only up to here, so that looking into a machine can never be what makes the test an ERROR.
  let deathAtFailure: Promise<Death | undefined> | undefined;
  const examine = async (): Promise<Death | undefined> => {
    if (!stop.signal.aborted) await awaitNews(copy, stop.signal);
    const { death } = copy;
    await options.onFailure?.();
    return death;
  };
  const onFailure = async (): Promise<void> => {
    deathAtFailure ??= examine();
    await deathAtFailure;
  };
  try {
    const early = options.onFailure && onFailure;
    const outcome = await prepared.run({
      ...options,
      onFailure: early,
      lab: copy.lab,
      copy: copy.lab.id,
      signal: stop.signal,
    });
    // A test may also fail in its clean-ups, or with its process.
    if (isFailure(outcome.status) || copy.death) await onFailure();
    // Another test may find the engine gone first, which must not change this one's verdict.
    if (signal.reason instanceof EngineLoss && outcome.status === 'INTERRUPTED') {
      return { ...outcome, status: 'ERROR', reason: signal.reason.message };
    }
    const death = await deathAtFailure;
    if (!death || signal.aborted) return outcome;
    const failure = { ...outcome.failure, type: 'MachineDied', console: death.console };
    return { ...outcome, status: 'ERROR', reason: death.message, failure };
  } finally {
    unsubscribe();
    signal.removeEventListener('abort', onAbort);
  }
}

/** A command sees its machine go before the death is announced, which waits for the machine's console. */
async function awaitNews({ lab }: PooledCopy, announced: AbortSignal): Promise<void> {
  const probe = (name: string) => ask(lab.agent(name), { op: 'stat', path: '/' }, { timeoutMs: PROBE_MS });
  // No news comes of one that was turned off on purpose.
  const suspects = lab.machines.filter(({ name }) => !['off', 'paused'].includes(lab.inspect(name).status));
  const codes = await Promise.all(suspects.map(({ name }) => probe(name).then(() => undefined, codeOf)));
  if (codes.includes(MACHINE_DOWN)) await sleep(NEWS_MS, undefined, { signal: announced }).catch(() => {});
}

/** After a failure: the error that ends the whole job, if the engine itself is what went away. */
export async function engineLoss({ engine, runId }: RunContext): Promise<SetupError | undefined> {
  try {
    const onTimeout = (): Error => new Error('a busy engine is not a lost one');
    await within(engine.containers.list([`${LABEL.run}=${runId}`]), { timeoutMs: ENGINE_ANSWER_MS, onTimeout });
    return undefined;
  } catch (cause) {
    if (codeOf(cause) !== 'ERR_LAB_ENGINE_DOWN') return undefined;
    return new EngineLoss(`the engine at ${engine.url} went away during the run`, {
      remedy: 'Start it again. `lab replay --failed` then runs the tests that are left.',
      cause,
    });
  }
}
