import { Readable } from 'node:stream';
import type { Agent } from '../../control/channel.ts';
import { readOutput, runProgram, writeFile } from '../../control/programs.ts';
import type { InterfaceLayout } from '../../model/layout.ts';
import { SCRATCH } from '../qemu/arguments.ts';
import { KEY_FILE } from './import.ts';

/** Outside the scratch volume, so that a saved state keeps it. */
export const SEED_FILE = '/seed.iso';

/** The files of a NoCloud seed. JSON is YAML, and keeps names from being read as anything but text. */
export function seedFiles(
  name: string,
  publicKey: string,
  managementMac: string,
  interfaces: InterfaceLayout[],
): Record<string, string> {
  const user = {
    disable_root: false,
    users: ['default', { name: 'root', ssh_authorized_keys: [publicKey] }],
    // An RSA host key takes many seconds to make under emulation.
    ssh_genkeytypes: ['ed25519'],
  };
  // The lab's interfaces get only their names: the agent takes their leases, as in every other machine.
  const ethernets = Object.fromEntries([
    ['mgmt0', { match: { macaddress: managementMac }, 'set-name': 'mgmt0', dhcp4: true }],
    ...interfaces.map(({ name, mac }) => [
      name,
      { match: { macaddress: mac }, 'set-name': name, dhcp4: false, optional: true, 'link-local': [] },
    ]),
  ]);
  return {
    'meta-data': JSON.stringify({ 'instance-id': `labrig-${name}`, 'local-hostname': name }),
    'user-data': `#cloud-config\n${JSON.stringify(user)}\n`,
    'network-config': JSON.stringify({ version: 2, ethernets }),
  };
}

export async function writeSeed(
  container: Agent,
  name: string,
  managementMac: string,
  interfaces: InterfaceLayout[],
): Promise<void> {
  const folder = `${SCRATCH}/seed`;
  const publicKey = (await readOutput(container, { op: 'read', path: `${KEY_FILE}.pub` })).toString().trim();
  for (const [file, text] of Object.entries(seedFiles(name, publicKey, managementMac, interfaces))) {
    await writeFile(container, `${folder}/${file}`, Readable.from([text]));
  }
  await runProgram(container, ['genisoimage', '-quiet', '-o', SEED_FILE, '-V', 'cidata', '-J', '-r', folder]);
}
