import type { Dependency } from '../model/program.ts';
import type { MachineSpec } from '../model/spec.ts';
import { cycleIn, dependenciesOf, describeCycle } from '../spec/dependencies.ts';
import { UsageError } from '../util/errors.ts';
import { allFinished } from '../util/waiting.ts';
import type { Programs } from './programs.ts';

export interface LoadedMachine {
  spec: Pick<MachineSpec, 'name' | 'after'>;
  /** Starts its programs, and resolves once they are ready. */
  start(): Promise<void>;
  programs: Pick<Programs, 'started' | 'completed'>;
}

/** Starts each machine's programs as soon as its `after` allows. A machine that takes no part is not waited for. */
export async function startInOrder(machines: readonly LoadedMachine[], roles: Record<string, string[]>): Promise<void> {
  const byName = new Map(machines.map((machine) => [machine.spec.name, machine]));
  const starts = new Map<LoadedMachine, Promise<void>>();
  // Variants of different axes can make a cycle between them, which reading the lab does not show.
  const cycle = cycleIn(
    new Map(machines.map(({ spec }) => [spec.name, dependenciesOf(spec, roles).map((one) => one.machine)])),
  );
  if (cycle) throw new UsageError(describeCycle(cycle));

  async function fulfilled({ machine: name, condition }: Dependency): Promise<void> {
    const machine = byName.get(name);
    if (!machine) return;
    // A VM that came back with its memory is ready without starting anything.
    if (condition === 'started') return Promise.race([machine.programs.started, ready(machine)]);
    await ready(machine);
    if (condition === 'completed') await machine.programs.completed();
  }

  function ready(machine: LoadedMachine): Promise<void> {
    const start =
      starts.get(machine) ?? Promise.all(dependenciesOf(machine.spec, roles).map(fulfilled)).then(machine.start);
    starts.set(machine, start);
    return start;
  }

  await allFinished(machines.map(ready));
}
