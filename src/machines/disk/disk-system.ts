import type { Client } from 'ssh2';
import { ask } from '../../control/ask.ts';
import type { Agent } from '../../control/channel.ts';
import { type Connection, redialing } from '../../control/redial.ts';
import type { InterfaceLayout } from '../../model/layout.ts';
import type { MachineSpec } from '../../model/spec.ts';
import { nicDevice } from '../qemu/arguments.ts';
import type { GuestSystem } from '../qemu/guest-system.ts';
import { SEED_FILE, writeSeed } from './cloud-init.ts';
import { connectAgent, installAgent } from './linux-agent.ts';
import { FORWARDED_PORT, logIn, passwordOf } from './login.ts';

const MANAGEMENT_MAC = '52:54:00:4c:41:42';
/** From the range set aside for benchmarks, which no lab or real network is likely to use. */
const MANAGEMENT_SUBNET = '198.19.255.0/24';
const RECONNECT_TIMEOUT_MS = 60_000;

const DISK_DEVICES = {
  virtio: ['virtio-blk-pci,drive=disk,bootindex=0'],
  sata: ['ahci,id=sata', 'ide-hd,bus=sata.0,drive=disk,bootindex=0'],
  scsi: ['virtio-scsi-pci,id=scsi', 'scsi-hd,bus=scsi.0,drive=disk,bootindex=0'],
  nvme: ['nvme,serial=labrig,drive=disk,bootindex=0'],
};

/** A user's disk, booted by its own boot loader and controlled over SSH on a link that QEMU itself ends. */
export function diskSystem(spec: MachineSpec, interfaces: InterfaceLayout[]): GuestSystem {
  const { login, diskBus = 'virtio', shell = 'sh' } = spec;
  const seedDevices =
    diskBus === 'virtio' ? ['virtio-blk-pci,drive=seed'] : ['ahci,id=cd', 'ide-cd,bus=cd.0,drive=seed'];
  const devices = (list: string[]): string[] => list.flatMap((device) => ['-device', device]);

  const control = async (client: Client, container: Agent, isFirst: boolean): Promise<Connection> => {
    try {
      if (shell !== 'sh') return await (await import('./windows-agent.ts')).windowsAgent(client, shell, isFirst);
      if (isFirst) await installAgent(client, container, spec);
      return await connectAgent(client, spec);
    } catch (error) {
      client.destroy();
      throw error;
    }
  };

  let problem: string | undefined;
  const noteProblem = (text: string | undefined): void => {
    problem = text;
  };

  return {
    lastProblem: () => problem,

    arguments({ prefix }) {
      // The twin that writes a state never runs, and the port is taken.
      const forward = prefix === '' ? `,hostfwd=tcp:127.0.0.1:${FORWARDED_PORT}-:${login?.port ?? 22}` : '';
      return [
        // First, because many systems configure only their first card.
        ['-netdev', `user,id=management,restrict=on,ipv6=off,net=${MANAGEMENT_SUBNET}${forward}`],
        devices([
          `${nicDevice(spec)},netdev=management,mac=${MANAGEMENT_MAC},romfile=`,
          'VGA',
          ...DISK_DEVICES[diskBus],
        ]),
        spec.firmware === 'uefi' ? ['-bios', '/usr/share/ovmf/OVMF.fd'] : [],
        login ? [] : ['-drive', `if=none,id=seed,format=raw,readonly=on,file=${SEED_FILE}`, ...devices(seedDevices)],
      ].flat();
    },

    async prepare(container) {
      // A missing password should not take a boot to find out.
      passwordOf(spec);
      if (!login) await writeSeed(container, spec.name, MANAGEMENT_MAC, interfaces);
    },

    async connect(container, start, signal) {
      const dial = async (deadline: AbortSignal, isFirst = false): Promise<Connection> =>
        control(await logIn(container, spec, deadline, noteProblem), container, isFirst);
      noteProblem(undefined);
      // A process that only joined the lab may never use this machine.
      const first = start === 'running' ? undefined : await dial(signal, start === 'cold');
      return redialing(() => dial(AbortSignal.timeout(RECONNECT_TIMEOUT_MS)), first);
    },

    // A restored guest finds its old connection reset, and is logged in to again.
    whileQuiet: (_container, save) => save(),

    async shutDown(guest) {
      const argv = shell === 'sh' ? ['poweroff'] : ['shutdown', '/s', '/f', '/t', '0'];
      // The guest may be gone before this answers.
      ask(guest, { op: 'service', argv }).catch(() => {});
      return true;
    },
  };
}
