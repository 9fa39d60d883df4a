import type { MachineSpec } from '../../model/spec.ts';

const SECTOR_BYTES = 512;

/** The devices that offer a drive on each bus. Its name is its serial number too, for /dev/disk/by-id. */
const DEVICES = {
  virtio: (name: string) => [`virtio-blk-pci,drive=${name},serial=${name}`],
  sata: (name: string) => [`ahci,id=${name}-sata`, `ide-hd,bus=${name}-sata.0,drive=${name},serial=${name}`],
  scsi: (name: string) => [`scsi-hd,bus=scsi.0,drive=${name},serial=${name}`],
  nvme: (name: string) => [`nvme,drive=${name},serial=${name}`],
};

export function extraDiskSizes({ disks = [] }: MachineSpec): number[] {
  return disks.map((bytes) => Math.ceil(bytes / SECTOR_BYTES) * SECTOR_BYTES);
}

/** The files are those of the script make-extra-disks. Without a `folder`, the drives have a size and no content. */
export function extraDiskArguments(spec: MachineSpec, folder: string | undefined): string[] {
  return extraDiskSizes(spec).flatMap((bytes, index) => {
    const name = `extra-${index + 1}`;
    const content = folder
      ? `format=qcow2,cache=unsafe,discard=unmap,file=${folder}/${name}.qcow2`
      : `driver=null-co,size=${bytes}`;
    const devices = DEVICES[spec.diskBus ?? 'virtio'](name).flatMap((device) => ['-device', device]);
    return ['-drive', `if=none,id=${name},${content}`, ...devices];
  });
}
