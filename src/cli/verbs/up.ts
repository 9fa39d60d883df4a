import { loadLab } from '../../spec/load.ts';
import { UsageError } from '../../util/errors.ts';
import type { VerbRunner } from '../support/verb.ts';

export const run: VerbRunner = async ({ args: [target = '.'], settings, signal }) => {
  const modes = (['detach', 'watch', 'swarm'] as const).filter((mode) => settings[mode]);
  if (modes.length > 1) throw new UsageError(`--${modes[0]} and --${modes[1]} cannot be used together`);
  const lab = await loadLab(target);
  if (settings.dryRun) return (await import('../../runner/dry-run.ts')).dryRun(lab, settings, signal);
  if (settings.detach) return (await import('../../runner/detach.ts')).upDetached(lab, settings, { target, signal });
  const delegate = settings.swarm ? (await import('../../swarm/run-swarm.ts')).swarmDelegate(lab, settings) : undefined;
  return (await import('../support/present.ts')).presentJob(lab, settings, { target, signal, delegate });
};
