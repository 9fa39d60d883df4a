import { ask } from '../../control/ask.ts';
import { open } from '../../control/channel.ts';
import { firstMessage, readOutput, tryProgram } from '../../control/programs.ts';
import { TOOLS_DIR } from '../../control/requests.ts';
import { SetupError } from '../../util/errors.ts';
import { within } from '../../util/waiting.ts';
import { commandIsInit } from '../base/init.ts';
import type { PreparedMachine } from '../base/types.ts';
import { socketPath } from '../qemu/arguments.ts';
import type { GuestSystem } from '../qemu/guest-system.ts';

/** In the VM's container. A user's own kernel and initrd take the place of the bundled ones. */
export const KERNEL = '/opt/labrig/vmlinuz';
export const INITRD = '/opt/labrig/initrd';
/** The ROM that `-kernel` adds for the bundled kernel. A restored VM never boots, so it needs that, but no kernel. */
const KERNEL_LOADER = 'linuxboot_dma.bin';

const HALT_TIMEOUT_MS = 600_000;

const KERNEL_OPTIONS = [
  'console=ttyS0 root=/dev/vda rw init=/.labrig-boot/init net.ifnames=0',
  // A saved VM's clock jumps, which the kernel would take for a faulty timer or a hung processor.
  'tsc=reliable no_timer_check nosoftlockup',
  // The VM is a test machine inside a container, and these make emulation several times slower.
  'mitigations=off',
];

/** A container image booted by a kernel of its own, and controlled through a virtio-serial port. */
export function imageSystem(machine: PreparedMachine): GuestSystem {
  const { spec } = machine;
  // The bundled guest image is the same machine as either kind, whatever its packages bring along.
  const wanted = spec.init ?? (spec.source.kind === 'guest' ? 'none' : 'auto');
  const init = wanted !== 'program' ? wanted : commandIsInit(machine) ? 'auto' : 'none';
  const append = [...KERNEL_OPTIONS, `labrig_init=${init}`, spec.append ?? ''].join(' ');
  return {
    arguments: ({ prefix, incoming }) =>
      [
        incoming && spec.kernel === undefined
          ? ['-option-rom', KERNEL_LOADER]
          : ['-kernel', KERNEL, '-initrd', INITRD, '-append', append],
        ['-device', 'virtio-blk-pci,drive=disk'],
        ['-drive', `if=none,id=tools,format=raw,readonly=on,file.locking=off,file=${TOOLS_DIR}/tools.img`],
        ['-device', 'virtio-blk-pci,drive=tools', '-device', 'VGA,vgamem_mb=4'],
        ['-chardev', `socket,id=agent,path=${socketPath(prefix, 'agent')},server=on,wait=off`],
        ['-device', 'virtio-serial-pci,max_ports=2', '-device', 'virtserialport,chardev=agent,name=labrig.agent'],
      ].flat(),

    async connect(container, start, signal) {
      // The caller's signal holds the deadline.
      const options = { signal, timeoutMs: Number.POSITIVE_INFINITY };
      if (start !== 'running') await ask(container, { op: 'guest-connect', path: socketPath('', 'agent') }, options);
      return { connect: (request, receive) => container.connect({ op: 'guest', request }, receive) };
    },

    async whileQuiet(container, save) {
      const hold = open(container, { op: 'guest-hold' });
      const onTimeout = (): Error => new SetupError(`${spec.name} does not answer, so it cannot be saved`);
      try {
        await within(firstMessage(hold), { timeoutMs: 60_000, onTimeout });
        await save();
      } finally {
        hold.cancel();
      }
    },

    async shutDown(guest) {
      if (
        init === 'none' ||
        (await readOutput(guest, { op: 'read', path: '/proc/1/comm' })).toString().trim() === 'agent'
      ) {
        await ask(guest, { op: 'halt', orderly: true }, { timeoutMs: HALT_TIMEOUT_MS });
        return false;
      }
      // The VM may be gone before this answers.
      tryProgram(guest, ['systemctl', 'poweroff'], { user: '0' }).catch(() => {});
      return true;
    },
  };
}
