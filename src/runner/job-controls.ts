import type { RunningLab } from '../lab/types.ts';
import { UsageError } from '../util/errors.ts';
import type { Controls } from './controls.ts';
import type { LabAccess } from './lab-access.ts';
import { surveyNetwork } from './restoring-provider.ts';

export interface ControlledJob extends Pick<Controls, 'rerun' | 'stop'> {
  access(): LabAccess | undefined;
}

export function jobControls({ access, rerun, stop }: ControlledJob): Controls {
  const running = (machine?: string): { access: LabAccess; lab: RunningLab } => {
    const now = access();
    const lab = now?.current?.lab;
    if (!now || !lab?.machines.length) throw new UsageError('no machine is running at the moment');
    if (machine !== undefined) requireMachine(lab, machine);
    return { access: now, lab };
  };
  return {
    rerun,
    stop,
    async ping() {
      const { access: now, lab } = running();
      await surveyNetwork(lab, now.provider.context);
    },
    async hold({ machine, test }) {
      const now = test === undefined ? running(machine).access : access();
      if (!now) throw new UsageError('no machine is running at the moment');
      const { copy, asLeft, release } = await now.borrow(test);
      try {
        requireMachine(copy.lab, machine);
        return { agent: copy.lab.agent(machine), asLeft, release };
      } catch (error) {
        release();
        throw error;
      }
    },
    console: async (machine, signal) => running(machine).lab.console(machine, { follow: true, signal }),
    async usage(id) {
      const lab = access()?.provider.copies.live.find((copy) => copy.lab.id === id)?.lab;
      // A machine may be replaced while it is being asked.
      const asked = lab?.machines.map(async ({ name }) => [name, await lab.usage(name)] as const) ?? [];
      const answers = await Promise.allSettled(asked);
      return Object.fromEntries(answers.flatMap((answer) => (answer.status === 'fulfilled' ? [answer.value] : [])));
    },
  };
}

function requireMachine(lab: RunningLab, machine: string): void {
  if (!lab.machines.some(({ name }) => name === machine)) throw new UsageError(`${machine} is not running in this lab`);
}
