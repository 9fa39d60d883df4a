import { setMaxListeners } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openRunContext } from '../../src/context/run-context.ts';
import { removeLab } from '../../src/lab/inventory.ts';
import { joinLab } from '../../src/lab/join.ts';
import { openLab } from '../../src/lab/open.ts';
import { prepareMachine } from '../../src/machines/prepare.ts';
import type { EventBody } from '../../src/model/events.ts';
import { planLayout } from '../../src/network/layout.ts';
import { resolveSettings } from '../../src/settings/resolve.ts';
import { loadLab } from '../../src/spec/load.ts';
import { tempDir } from './cli.ts';

export async function openTestContext() {
  const events: EventBody[] = [];
  const signal = new AbortController().signal;
  setMaxListeners(0, signal);
  const context = await openRunContext({ settings: resolveSettings({}), emit: (event) => events.push(event), signal });
  return { context, events };
}

/** Brings up the machines of a lab file's text, fresh. `close` removes them and disconnects. */
export async function startTestLab(yaml: string, { dir = tempDir(), keepable = false } = {}) {
  writeFileSync(join(dir, 'lab.yaml'), yaml);
  const spec = await loadLab(dir, {});
  const { context, events } = await openTestContext();
  const lab = await openLab(context, { name: spec.name, layout: planLayout(spec), keepable });
  const closeLab = lab.close.bind(lab);
  const close = async () => {
    await closeLab();
    await context.close();
  };
  try {
    const plans = await Promise.all(
      spec.machines.map(async (one) => ({ machine: await prepareMachine(context, one) })),
    );
    await lab.bringUp(plans);
    return Object.assign(lab, { context, spec, plans, events, close });
  } catch (error) {
    await close();
    throw error;
  }
}

/** The same, but left detached and joined again, as `lab test` finds it. */
export async function joinTestLab(yaml: string, { dir = tempDir() } = {}) {
  const first = await startTestLab(yaml, { dir, keepable: true });
  await first.detach().finally(() => first.close());
  const { context } = await openTestContext();
  const lab = await joinLab(context, first.id);
  const leave = lab.close.bind(lab);
  const close = async () => {
    await leave();
    await removeLab(context.engine, first.id);
    await context.close();
  };
  return Object.assign(lab, { spec: first.spec, close });
}
