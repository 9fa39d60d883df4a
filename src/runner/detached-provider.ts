import { closeRunContext, openRunContext } from '../context/run-context.ts';
import { joinLab } from '../lab/join.ts';
import type { LabSpec } from '../model/spec.ts';
import { printNotices } from '../report/print.ts';
import type { Settings } from '../settings/types.ts';
import type { Start } from '../states/graph.ts';
import { CopyPool } from './copy-pool.ts';
import type { LabProvider, Obstacle } from './lab-provider.ts';
import type { ProviderOptions } from './restoring-provider.ts';

/** Throws unless the lab is running. It connects to one machine only. */
export async function requireDetached(lab: LabSpec, target: string, settings: Settings, signal: AbortSignal) {
  const context = await openRunContext({ settings, emit: printNotices, signal });
  try {
    await (await joinLab(context, target, { only: lab.machines[0]?.name })).close();
  } finally {
    await closeRunContext(context);
  }
}

/** A detached lab as it stands: nothing is built, restored or saved, and faults that were set by hand stay. */
export async function openDetachedProvider(
  target: string,
  settings: Settings,
  options: ProviderOptions,
): Promise<LabProvider> {
  const context = await openRunContext({ settings, emit: options.emit, signal: options.signal });
  const copies = new CopyPool(() => joinLab(context, target));
  const close = async (): Promise<void> => {
    await copies.close();
    await closeRunContext(context);
  };
  // Held for good, because there is no other.
  const copy = await copies.take().catch(async (error: unknown) => {
    await close();
    throw error;
  });
  const take = async () => {
    copies.hold(copy);
    return copy;
  };
  const obstacle = ({ machines }: Start): Obstacle | undefined => {
    if (copy.death) return { reason: `not run: ${copy.death.message}`, setupFailed: true };
    const unmet = machines.find(
      ({ spec }) => !copy.lab.machines.some((m) => m.name === spec.name && m.kind === spec.kind),
    );
    if (!unmet) return undefined;
    return { reason: `the running lab has no ${unmet.spec.kind} named ${unmet.spec.name}`, setupFailed: false };
  };
  return {
    context,
    copies,
    take,
    borrow: take,
    obstacle,
    close,
    async survey() {
      for (const { name, kind } of copy.lab.machines) {
        context.emit({ type: 'machine', copy: copy.lab.id, machine: { name, kind, status: 'running' } });
      }
      return { missing: [], capacity: { jobs: 1, copies: 1 } };
    },
    build: async () => undefined,
    conclude: async () => undefined,
    share: async () => {},
  };
}
