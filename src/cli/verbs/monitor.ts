import { once } from 'node:events';
import type { LabEvent } from '../../model/events.ts';
import { chooseReporter, consoleReporter } from '../../report/console.ts';
import type { Dashboard } from '../../tui/dashboard.ts';
import { monitorLab } from '../../tui/monitor.ts';
import { EXIT_SETUP } from '../../util/errors.ts';
import type { VerbRunner } from '../support/verb.ts';

export const run: VerbRunner = async ({ args: [target = ''], settings, signal }) => {
  const kind = chooseReporter(settings);
  const lines = kind === 'tui' ? undefined : consoleReporter(kind, { signal });
  const tui = kind === 'tui' ? await import('../../tui/dashboard.ts') : undefined;
  let dashboard: Dashboard | undefined;
  const onEvent = (event: LabEvent): void => {
    // It opens with the first event, so that a lab that is not running is reported on the ordinary screen.
    dashboard ??= tui?.openDashboard();
    (dashboard ?? lines)?.onEvent(event);
  };
  const { controls, gone } = await monitorLab(target, { settings, onEvent });
  try {
    dashboard?.attach(controls);
    const left = Promise.race([signal.aborted || once(signal, 'abort'), ...(dashboard ? [dashboard.quit] : [])]);
    return await Promise.race([left.then(() => 0), gone.then(() => EXIT_SETUP)]);
  } finally {
    await controls.stop();
    await (dashboard ?? lines)?.close();
  }
};
