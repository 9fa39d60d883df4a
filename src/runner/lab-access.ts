import type { Emit } from '../model/events.ts';
import type { Settings } from '../settings/types.ts';
import type { Start } from '../states/graph.ts';
import { messageOf, UsageError } from '../util/errors.ts';
import type { PooledCopy } from './copy-pool.ts';
import type { LabProvider } from './lab-provider.ts';
import type { PlannedTest } from './plan.ts';

export interface LabAccessOptions {
  provider: LabProvider;
  tests: readonly PlannedTest[];
  emit: Emit;
  /** Whether the lab of the latest failure is held for a shell. */
  interactive: boolean;
  keepOnFailure: Settings['keepOnFailure'];
  /** False on a detached lab, whose ports are already published. */
  publish: boolean;
}

/** The labs of one round as people reach them: published ports, the lab of a failure, and shells that hold one. */
export class LabAccess {
  readonly provider: LabProvider;
  readonly #options: LabAccessOptions;
  readonly #holds = new Set<Promise<void>>();
  #latest: PooledCopy | undefined;
  #failed: { test: string; copy: PooledCopy } | undefined;

  constructor(options: LabAccessOptions) {
    this.provider = options.provider;
    this.#options = options;
  }

  /** The copy that a test last started on, or failing that any. */
  get current(): PooledCopy | undefined {
    const { live } = this.provider.copies;
    return live.find((copy) => copy === this.#latest) ?? live.at(-1);
  }

  readonly attend = async (copy: PooledCopy, start: Start): Promise<() => Promise<void>> => {
    const { emit, publish } = this.#options;
    const { lab } = copy;
    this.#latest = copy;
    const specs = start.machines.map(({ spec }) => spec).filter((spec) => publish && spec.ports.length > 0);
    const ports = specs.length > 0 && (await (await import('../network/ports.ts')).publishPorts(lab, specs, emit));
    const { followFaults } = await import('../network/faults.ts');
    let inForce = false;
    const unfollow = followFaults(lab.switchAgent, (faults) => {
      inForce = faults.length > 0;
      emit({ type: 'faults', copy: lab.id, faults });
    });
    return async () => {
      unfollow();
      if (inForce) emit({ type: 'faults', copy: lab.id, faults: [] });
      if (ports) await ports.close();
    };
  };

  /** Only the first failure's lab outlives the job: a thousand failures must not leave a thousand labs. */
  readonly onFailure = async (test: string, copy: PooledCopy): Promise<boolean> => {
    const { interactive, keepOnFailure, emit } = this.#options;
    if (keepOnFailure ? this.#failed : !interactive) return false;
    this.provider.copies.hold(copy);
    if (this.#failed) this.provider.copies.release(this.#failed.copy);
    this.#failed = { test, copy };
    if (!keepOnFailure) return false;
    try {
      await copy.lab.detach();
      return true;
    } catch (error) {
      emit({ type: 'notice', level: 'warning', text: `the lab of ${test} could not be kept: ${messageOf(error)}` });
      return false;
    }
  };

  /** The lab that a test failed in, or else one restored to its states. Without a test, the current one. */
  async borrow(test?: string): Promise<{ copy: PooledCopy; asLeft: boolean; release(): void }> {
    const { copies } = this.provider;
    const asLeft = test !== undefined && this.#failed?.test === test;
    let copy = asLeft ? this.#failed?.copy : test === undefined ? this.current : undefined;
    if (copy) copies.hold(copy);
    else copy = await this.#restore(test);
    const held = copy;
    let returned = (): void => {};
    const hold = new Promise<void>((resolve) => {
      returned = resolve;
    });
    this.#holds.add(hold);
    const release = (): void => {
      if (this.#holds.delete(hold)) copies.release(held);
      returned();
    };
    return { copy, asLeft, release };
  }

  /** Resolves once no shell holds a copy. */
  async unused(): Promise<void> {
    await Promise.all(this.#holds);
  }

  #restore(test: string | undefined): Promise<PooledCopy> {
    const planned = this.#options.tests.find(({ ref }) => test === undefined || ref.id === test);
    if (!planned) throw new UsageError('no lab is running');
    return this.provider.borrow(planned.start);
  }
}
