import { openDetachedProvider, requireDetached } from '../../runner/detached-provider.ts';
import { loadLab } from '../../spec/load.ts';
import { presentJob } from '../support/present.ts';
import type { VerbRunner } from '../support/verb.ts';

export const run: VerbRunner = async ({ args: [target = '.'], settings, signal }) => {
  const lab = await loadLab(target);
  // Without a running lab there is no job, and `latest` should go on pointing at the last real one.
  await requireDetached(lab, target, settings, signal);
  return presentJob(
    lab,
    { ...settings, rebuild: [] },
    { target, signal, openProvider: (options) => openDetachedProvider(target, settings, options) },
  );
};
