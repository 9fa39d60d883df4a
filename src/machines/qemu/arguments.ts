import type { InterfaceLayout, LinkEnd } from '../../model/layout.ts';
import type { MachineSpec } from '../../model/spec.ts';
import type { PreparedMachine } from '../base/types.ts';
import { extraDiskArguments } from './extra-disks.ts';

export const SCRIPTS = '/opt/labrig/scripts';
/** The disk that every overlay and state of a VM rests on. */
export const BASE_DISK = '/disk.qcow2';
/** A saved state, in an image. It and each snapshot hold `ram`, `devices` and the disks. */
export const STATE_DIR = '/state';
/** A volume, so that nothing in it becomes part of a committed state. */
export const SCRATCH = '/scratch';

const MIB = 1024 * 1024;
const DEFAULT_MEMORY_BYTES = 512 * MIB;

/**
 * The twin that writes a state has never been stopped, so it saves its own kvmclock, a second old, for the guest's
 * (kvmclock_pre_save). With this, a restore disregards that value, and works the time out from the guest's memory and TSC.
 */
const CLOCK_FROM_MEMORY = ['-global', 'kvmclock.x-mach-use-reliable-get-clock=off'];

/**
 * With a thread for each emulated processor, QEMU 10.0 can abort in iotlb_to_section while a booting guest sizes its
 * PCI devices: one processor changes the memory map under another.
 */
const ONE_THREAD = ',thread=single';

/** One of the QEMU processes in a VM's container: the VM itself, or the twin that writes its state. */
export interface Instance {
  /** Starts the names of its sockets and taps. */
  prefix: '' | 'twin-';
  /** QEMU's options for the disk's file. */
  disk: string;
  ram: { file: string; shared: boolean } | 'anonymous';
  /** Waits for a saved state instead of booting. */
  incoming: boolean;
}

export function socketPath(prefix: Instance['prefix'], name: 'owner' | 'control' | 'console' | 'agent'): string {
  return `${SCRATCH}/${prefix}${name}.sock`;
}

export function vmSize(spec: MachineSpec): { memoryMib: number; cpus: number } {
  return { memoryMib: Math.ceil((spec.memoryBytes ?? DEFAULT_MEMORY_BYTES) / MIB), cpus: Math.ceil(spec.cpus ?? 1) };
}

export function nicDevice({ nicModel = 'virtio' }: MachineSpec): string {
  return nicModel === 'virtio' ? 'virtio-net-pci' : nicModel;
}

/** What every VM has. The guest system adds its drives, display and way of booting. No user's text is in here. */
export function commonArguments(
  machine: PreparedMachine,
  cards: (InterfaceLayout | LinkEnd)[],
  instance: Instance,
): string[] {
  const { memoryMib, cpus } = vmSize(machine.spec);
  const { prefix, ram } = instance;
  const memory = `id=ram,size=${memoryMib}M`;
  // virtio reports no speed unless it is given one, and LACP leaves out such a card.
  const speedOf = (card: object): string =>
    'peer' in card && nicDevice(machine.spec) === 'virtio-net-pci' ? ',speed=10000,duplex=full' : '';
  const serve = (name: 'owner' | 'control' | 'console'): string => `${socketPath(prefix, name)},server=on,wait=off`;
  return [
    ['-nodefaults', '-no-user-config', '-display', 'none'],
    ['-machine', 'q35,memory-backend=ram,smm=off,smbus=off,vmport=off,sata=off'],
    // Five-level paging makes every emulated memory access slower.
    machine.accelerator === 'kvm'
      ? ['-accel', 'kvm', '-cpu', 'host', ...CLOCK_FROM_MEMORY]
      : ['-accel', `tcg,tb-size=512${cpus > 1 ? ONE_THREAD : ''}`, '-cpu', 'max,la57=off'],
    ['-smp', String(cpus), '-m', `${memoryMib}M`],
    [
      '-object',
      ram === 'anonymous'
        ? `memory-backend-ram,${memory}`
        : `memory-backend-file,${memory},mem-path=${ram.file},${ram.shared ? 'share=on' : 'share=off,readonly=on,rom=off'}`,
    ],
    // The disk is thrown away with the container, so waiting for it to be written buys nothing.
    ['-drive', `if=none,id=disk,format=qcow2,cache=unsafe,${instance.disk}`],
    [
      '-chardev',
      `socket,id=console,path=${serve('console')},logfile=/dev/stdout,logappend=on`,
      '-serial',
      'chardev:console',
    ],
    // A monitor takes one client: whoever started QEMU keeps the first, and any process borrows the second.
    ['-qmp', `unix:${serve('owner')}`, '-qmp', `unix:${serve('control')}`],
    // labrig starts it again, as the agent inside has to be greeted and configured anew.
    ['-action', 'reboot=shutdown'],
    ['-device', 'virtio-rng-pci'],
    ...cards.map((card, i) => [
      '-netdev',
      `tap,id=net${i},ifname=${prefix}tap${i},script=no,downscript=no`,
      '-device',
      `${nicDevice(machine.spec)},netdev=net${i},mac=${card.mac},romfile=${speedOf(card)}`,
    ]),
    // After the network cards, whose names in a guest can depend on their slots.
    extraDiskArguments(machine.spec, prefix === 'twin-' ? undefined : SCRATCH),
    instance.incoming ? ['-S', '-incoming', 'defer'] : [],
  ].flat();
}
