import { afterAll, beforeAll, type TestAPI, test } from 'vitest';
import type { AcquiredLab, LabFixture } from './api/lab-fixture.ts';
import type { Lab, LabInput, LabOptions, LabStates } from './index.ts';

/** The first run on a machine makes the images, which no test's own time-out allows for. */
const SET_UP_TIMEOUT_MS = 60 * 60_000;
const CLEAN_UP_TIMEOUT_MS = 2 * 60_000;

export interface LabFixtures {
  /** Machines that are freshly restored for this test. */
  lab: Lab;
  /** The states that they start in. `test.override({ labStates })` changes them for a suite. */
  labStates: LabStates | undefined;
}

/** Gives vitest's `test` with the fixture `lab`. Call it at the top of a test file, or of a `describe`. */
export function labTest(input: LabInput, { states, ...options }: LabOptions = {}): TestAPI<LabFixtures> {
  let opening: Promise<LabFixture> | undefined;
  let ready: AcquiredLab | undefined;
  const acquire = async (wanted: LabStates | undefined): Promise<AcquiredLab> => {
    opening ??= import('./api/lab-fixture.ts').then(({ openLabFixture }) => openLabFixture(input, options));
    return (await opening).acquire(wanted);
  };
  const takeReady = (): AcquiredLab | undefined => {
    const acquired = ready;
    ready = undefined;
    return acquired;
  };

  beforeAll(async () => {
    ready = await acquire(states);
  }, SET_UP_TIMEOUT_MS);

  afterAll(async () => {
    const fixture = await opening?.catch(() => undefined);
    opening = undefined;
    await takeReady()?.end();
    await fixture?.close();
  }, CLEAN_UP_TIMEOUT_MS);

  return test.extend<LabFixtures>({
    labStates: states,
    lab: async ({ labStates }, use) => {
      const spare = takeReady();
      if (labStates !== states) await spare?.end();
      const acquired = spare && labStates === states ? spare : await acquire(labStates);
      try {
        await use(acquired.lab);
      } finally {
        await acquired.end();
      }
    },
  });
}
