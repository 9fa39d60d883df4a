import type { EngineInfo } from '../engine/types.ts';
import type { MachineSpec } from '../model/spec.ts';

const MEGABYTE = 1024 * 1024;
const USABLE_MEMORY = 0.7;
const ASSUMED_BYTES = { container: 64 * MEGABYTE, vm: 512 * MEGABYTE };
const QEMU_BYTES = 200 * MEGABYTE;
/** For the switch and the test's process. */
const COPY_BYTES = 100 * MEGABYTE;
/** The engine starts containers largely one after another, so more than this gains little. */
const MAX_DEFAULT_JOBS = 8;

export interface Capacity {
  /** Tests that run at once. */
  jobs: number;
  /** Copies of the lab: where memory allows, one more, in which the next test is prepared. */
  copies: number;
}

/** `labs` are the sets of machines that tests start on. */
export function capacityFor(
  engine: Pick<EngineInfo, 'cpus' | 'memoryBytes'>,
  labs: readonly (readonly MachineSpec[])[],
  wantedJobs?: number,
): Capacity {
  const largest = (need: (machine: MachineSpec) => number): number =>
    labs.reduce((most, machines) => Math.max(most, machines.map(need).reduce(add, 0)), 0);
  const bytes = largest((m) => (m.memoryBytes ?? ASSUMED_BYTES[m.kind]) + (m.kind === 'vm' ? QEMU_BYTES : 0));
  const cores = largest((m) => m.cpus ?? (m.kind === 'vm' ? 1 : 0));
  const byMemory = Math.floor((engine.memoryBytes * USABLE_MEMORY) / (bytes + COPY_BYTES));
  const byCores = Math.floor(engine.cpus / Math.max(cores, 1));
  const jobs = wantedJobs ?? Math.max(1, Math.min(byCores, byMemory, MAX_DEFAULT_JOBS));
  return { jobs, copies: byMemory > jobs ? jobs + 1 : jobs };
}

function add(a: number, b: number): number {
  return a + b;
}
