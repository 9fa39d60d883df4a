import type { RunningLab } from '../lab/types.ts';
import type { Emit } from '../model/events.ts';
import type { LabSpec, MachineSpec, Params } from '../model/spec.ts';
import type { TestCase } from '../model/test-case.ts';
import type { Settings } from '../settings/types.ts';
import type { Start } from '../states/graph.ts';
import { UsageError } from '../util/errors.ts';
import { suggest } from '../util/problems.ts';
import { type LabPlan, planLab, standingStart, wholeLab } from './job-plan.ts';
import { openRestoringProvider } from './restoring-provider.ts';
import { withSecrets } from './secrets.ts';

export interface LabRequest {
  /** By role or machine. Absent: as for `lab up --detach`. Empty: fresh machines. */
  states?: Record<string, string> | undefined;
  /** On top of the lab's own and those of the settings. */
  params?: Params | undefined;
}

export interface CheckedOutLab {
  lab: RunningLab;
  machines: MachineSpec[];
  params: Params;
  /** The copy is then used for a later request. Calling it again does nothing. */
  release(): void;
}

/** Clean, running copies of one lab, for code that brings its own tests. */
export interface LabSource {
  /** Builds the states that are missing, restores a copy and runs ping_all. Calls may overlap. */
  take(request?: LabRequest): Promise<CheckedOutLab>;
  /** Removes every copy, those in use too. Never throws. */
  close(): Promise<void>;
}

export async function openLabSource(
  lab: LabSpec,
  settings: Settings,
  options: { emit: Emit; signal: AbortSignal },
): Promise<LabSource> {
  const plan = planLab(lab, settings, options.emit);
  const provider = await openRestoringProvider(plan, settings, options);
  const provided = new Set<Start>();
  const provide = async (states: LabRequest['states'], params: Params): Promise<Start> => {
    const start = await (states ? wholeLab(plan, { states: byMachine(plan, states), params }) : standingStart(plan));
    if (provided.has(start)) return start;
    provider.copies.openAhead();
    await provider.provide(start);
    await provider.share();
    provided.add(start);
    return start;
  };
  // One at a time, so that two requests for a state build it once.
  let queue: Promise<unknown> = Promise.resolve();
  return {
    async take({ states, params: own } = {}) {
      const params = withSecrets({ ...lab.params, ...settings.param, ...own }, plan.secrets);
      const providing = queue.then(() => provide(states, params));
      queue = providing.catch(() => {});
      const start = await providing;
      const copy = await provider.take(start);
      let lent = true;
      const release = (): void => {
        if (lent) provider.copies.release(copy);
        lent = false;
      };
      return { lab: copy.lab, machines: start.machines.map(({ spec }) => spec), params, release };
    },
    close: () => provider.close(),
  };
}

function byMachine({ lab }: LabPlan, states: Record<string, string>): TestCase['states'] {
  const machines = lab.machines.map((machine) => machine.name);
  const entries = Object.entries(states);
  const unknown = entries.find(([name]) => !machines.includes(name) && !Object.hasOwn(lab.roles, name))?.[0];
  if (unknown !== undefined) {
    const remedy = suggest(unknown, [...machines, ...Object.keys(lab.roles)]);
    throw new UsageError(`${lab.name} has no machine or role "${unknown}"`, { remedy });
  }
  const ofRoles = entries.flatMap(([name, state]) => (lab.roles[name] ?? []).map((machine) => [machine, state]));
  return Object.fromEntries([...ofRoles, ...entries.filter(([name]) => machines.includes(name))]);
}
