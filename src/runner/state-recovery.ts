import type { RunContext } from '../context/run-context.ts';
import type { RunningLab } from '../lab/types.ts';
import { RestoreError } from '../machines/vm/restore-error.ts';
import type { StateCache } from '../states/cache.ts';
import { type Build, describeState, type Start, type State } from '../states/graph.ts';
import { SetupError } from '../util/errors.ts';
import { firstLine } from '../util/words.ts';
import type { BuildFailure } from './lab-provider.ts';

/** Brings machines up in their states. A saved state that cannot be restored is built again, once. */
export class StateRecovery {
  readonly #context: RunContext;
  readonly #cache: StateCache;
  readonly #build: (build: Build) => Promise<BuildFailure | undefined>;
  /** Shared by all the copies of the lab that meet the same state. Each gives whether the build ran. */
  readonly #rebuilds = new Map<Build, Promise<boolean>>();

  constructor(context: RunContext, cache: StateCache, build: (build: Build) => Promise<BuildFailure | undefined>) {
    this.#context = context;
    this.#cache = cache;
    this.#build = build;
  }

  async bringUp(lab: RunningLab, start: Start, saving?: Build): Promise<void> {
    const rebuilt = new Set<Build>();
    for (;;) {
      try {
        return await lab.bringUp(await this.#cache.machinePlans(start, saving));
      } catch (error) {
        const failure = RestoreError.behind(error);
        const state = start.states.find(({ machine }) => machine.name === failure?.machine);
        if (!failure || !state || rebuilt.has(state.build) || this.#context.signal.aborted) throw error;
        rebuilt.add(state.build);
        if (!this.#rebuilds.has(state.build)) this.#rebuilds.set(state.build, this.#rebuild(state, failure));
        if (!(await this.#rebuilds.get(state.build))) throw error;
      }
    }
  }

  async #rebuild(state: State, cause: RestoreError): Promise<boolean> {
    if (!(await this.#cache.distrust(state.build))) return false;
    const text = `the state ${describeState(state)} cannot be restored (${firstLine(cause.message)}); building it again`;
    this.#context.emit({ type: 'notice', level: 'warning', text });
    // A saved state does not need its parents, so they may be missing.
    for (const build of await this.#cache.missing([state.build])) {
      const failure = await this.#build(build);
      if (failure) throw new SetupError(failure.details);
    }
    return true;
  }
}
