import type { LabEvent, Reporter } from '../../model/events.ts';
import type { LabSpec } from '../../model/spec.ts';
import { chooseReporter, consoleReporter } from '../../report/console.ts';
import { type JobOptions, startJob } from '../../runner/job.ts';
import type { Settings } from '../../settings/types.ts';
import type { Dashboard } from '../../tui/dashboard.ts';

/** Runs a job for the command line, with the reporter that the settings choose, and gives its exit status. */
export async function presentJob(
  lab: LabSpec,
  settings: Settings,
  options: Omit<JobOptions, 'reporters' | 'interactive'>,
  start = startJob,
): Promise<number> {
  const kind = chooseReporter(settings);
  if (kind !== 'tui') {
    const reporter = consoleReporter(kind, { signal: options.signal });
    try {
      return (await start(lab, settings, { ...options, reporters: [reporter] }).done).exitStatus;
    } finally {
      await reporter.close();
    }
  }
  const { openDashboard } = await import('../../tui/dashboard.ts');
  let dashboard: Dashboard | undefined;
  // It opens with the first event, so that bad usage is reported without the screen being taken over.
  const reporter: Reporter = {
    onEvent(event: LabEvent) {
      if (!dashboard) {
        dashboard = openDashboard();
        dashboard.attach(job.controls);
        void dashboard.quit.then(job.controls.stop);
      }
      dashboard.onEvent(event);
    },
    close: async () => dashboard?.close(),
  };
  const job = start(lab, settings, { ...options, reporters: [reporter], interactive: true });
  try {
    return (await job.done).exitStatus;
  } finally {
    await reporter.close();
  }
}
