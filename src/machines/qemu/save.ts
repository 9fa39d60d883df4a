import type { Agent } from '../../control/channel.ts';
import { readOutput, runProgram } from '../../control/programs.ts';
import { messageOf, SetupError } from '../../util/errors.ts';
import { allFinished } from '../../util/waiting.ts';
import { BASE_DISK, type Instance, SCRATCH, SCRIPTS } from './arguments.ts';
import { QemuProcess } from './qemu-process.ts';
import type { Qmp } from './qmp.ts';

export interface SaveOptions {
  container: Agent;
  /** The monitor of the VM, which must be stopped. */
  qmp: Qmp;
  argumentsFor(instance: Instance): string[];
  folder: string;
  memoryMib: number;
}

/**
 * Writes a VM's RAM as a plain file, which a restore maps instead of reading, beside its devices and its disk.
 * A restored VM's changed pages are in no file, and QEMU leaves RAM out of a stream only when it is a shared file.
 * So the VM is first copied into a twin that never runs and whose RAM is that file, and the twin writes the rest.
 */
export async function saveVm({ container, qmp, argumentsFor, folder, memoryMib }: SaveOptions): Promise<void> {
  // The running VM may be using the files that these replace.
  const next = `${folder}/next`;
  await runProgram(container, [`${SCRIPTS}/begin-save`, next, String(memoryMib)]);
  const instance: Instance = {
    prefix: 'twin-',
    disk: `file=${BASE_DISK},snapshot=on`,
    ram: { file: `${next}/ram`, shared: true },
    incoming: true,
  };
  const argv = ['env', `TMPDIR=${SCRATCH}`, 'qemu-system-x86_64', ...argumentsFor(instance)];
  const twin = await QemuProcess.start(container, argv, 'twin-');
  try {
    const uri = `unix:${SCRATCH}/twin-migration.sock`;
    let sent: Promise<void> | undefined;
    const received = twin.qmp.migrate('migrate-incoming', uri, {
      devicesOnly: false,
      onStarted: () => {
        sent = qmp.migrate('migrate', uri, { devicesOnly: false });
        sent.catch(() => twin.kill()).catch(() => {});
      },
    });
    await received.finally(() => sent);
    await allFinished<unknown>([
      twin.qmp.migrate('migrate', `file:${next}/devices`, { devicesOnly: true }),
      runProgram(container, [`${SCRIPTS}/save-disk`, next]),
    ]);
  } catch (error) {
    const said = (await readOutput(container, { op: 'log', from: twin.logOffset })).toString().trim();
    throw new SetupError(`cannot save the VM: ${messageOf(error)}${said && `\n${said}`}`, { cause: error });
  } finally {
    await twin.kill();
  }
  await runProgram(container, ['sh', '-c', 'mv -t "$0" "$1"/*', folder, next]);
}
