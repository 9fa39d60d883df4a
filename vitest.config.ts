import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

/** vitest's own limit, a second, is too little for a busy machine. */
const expect = { poll: { timeout: 30_000 } };

const onEngine = (name: string, testTimeout: number) => ({
  test: {
    name,
    include: [`test/${name}/**/*.test.ts`],
    globalSetup: ['test/support/engine-setup.ts'],
    testTimeout,
    expect,
    hookTimeout: 900_000,
  },
});

export default defineConfig({
  test: {
    globalSetup: ['test/support/global-setup.ts'],
    // Engine tests mostly wait, so two run side by side even on two cores; beyond four, the engine is the limit.
    maxWorkers: Math.min(Math.max(availableParallelism() - 1, 2), 4),
    projects: [
      { test: { name: 'unit', include: ['test/unit/**/*.test.{ts,tsx}'], testTimeout: 60_000, expect } },
      onEngine('engine', 300_000),
      onEngine('long', 900_000),
      onEngine('hosts', 900_000),
    ],
  },
});
