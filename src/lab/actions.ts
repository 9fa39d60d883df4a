import type { LabActions } from '../control/lab-control.ts';
import { consoleTail } from '../machines/console.ts';
import type { Machine } from '../machines/machine.ts';
import { VmHardware } from '../machines/vm/vm.ts';
import { UsageError } from '../util/errors.ts';

/** How long each key is held. The next waits twice that, as the keyboard buffers only a few. */
const KEY_HOLD_MS = 20;

export function vmOf(machine: Machine, wanted: string): VmHardware {
  if (machine.hardware instanceof VmHardware) return machine.hardware;
  throw new UsageError(`${machine.name} is a container, and only a VM has ${wanted}`, {
    remedy: 'Give the machine `kind: vm`.',
  });
}

export function createActions(find: (name: string) => Machine, addContainer: LabActions['addContainer']): LabActions {
  return {
    reboot: async (name) => find(name).reboot(),
    crash: async (name) => find(name).crash(),
    start: async (name) => find(name).start(),
    awaitBoot: async (name) => find(name).awaitBoot(),
    pause: async (name) => find(name).pause(),
    resume: async (name) => find(name).resume(),
    save: async (name, snapshot) => find(name).save(snapshot),
    restore: async (name, snapshot) => find(name).restore(snapshot),
    startup: async (name, action) => find(name).perform(action),
    consoleTail: async (name) => consoleTail(find(name).logSources()),
    screenshot: async (name) => (await vmOf(find(name), 'a display').screenshot()).toString('base64'),
    sendKeys: async (name, chords) =>
      vmOf(find(name), 'a keyboard').monitor(async (qmp) => {
        for (const chord of chords) {
          const keys = chord.split('-').map((data) => ({ type: 'qcode', data }));
          await qmp.execute('send-key', { keys, 'hold-time': KEY_HOLD_MS });
          await new Promise((resolve) => setTimeout(resolve, 2 * KEY_HOLD_MS));
        }
      }),
    addContainer,
  };
}
