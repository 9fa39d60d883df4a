import type { RunContext } from '../context/run-context.ts';
import type { Outcome } from '../model/events.ts';
import type { Build, Start } from '../states/graph.ts';
import type { Capacity } from './capacity.ts';
import type { CopyPool, PooledCopy } from './copy-pool.ts';

/** Why something cannot start. */
export interface Obstacle {
  reason: string;
  /** False where nothing went wrong: a recipe may skip, as a test may. */
  setupFailed: boolean;
}

export interface BuildFailure extends Obstacle {
  /** The reason, with the end of what was printed. */
  details: string;
}

/** Where tests run: on machines restored for each of them, or on a detached lab as it stands. */
export interface LabProvider {
  readonly context: RunContext;
  readonly copies: CopyPool;
  /** Gets images and saved states for these starts and builds, and tells what remains to be built. */
  survey(starts: readonly Start[], wanted: readonly Build[]): Promise<{ missing: Build[]; capacity: Capacity }>;
  obstacle(start: Start): Obstacle | undefined;
  /** A copy that is ready for a test. It goes back through `copies.release`. `build`: what the test will save. */
  take(start: Start, build?: Build): Promise<PooledCopy>;
  /** Like `take`, outside a schedule: it first builds what is missing. */
  borrow(start: Start): Promise<PooledCopy>;
  /** Never rejects: a failure becomes an obstacle for what starts from its states. */
  build(build: Build): Promise<BuildFailure | undefined>;
  /** Takes the outcome of a selected test that is also a build, and saves its machines if it passed. */
  conclude(build: Build, outcome: Outcome, copy: PooledCopy | undefined): Promise<BuildFailure | undefined>;
  /** Gives what was built to the state pool, if there is one. */
  share(): Promise<void>;
  /** Never throws. */
  close(): Promise<void>;
}
