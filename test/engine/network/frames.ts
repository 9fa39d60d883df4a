import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { open } from '../../../src/control/channel.ts';
import type { LabControl } from '../../../src/control/lab-control.ts';

const SCRIPT = readFileSync(join(import.meta.dirname, 'frames.py'), 'utf8');

function frame(destination: string, type: string, { source = '020000000001', says = 'labrig', bytes = 64 } = {}) {
  return `${destination}${source}${type}${Buffer.from(says).toString('hex')}`.padEnd(2 * bytes, '0');
}

/** What a bridge can be made to pass. */
export const BRIDGED_FRAMES = {
  stp: frame('0180c2000000', '0026'),
  lacp: frame('0180c2000002', '8809'),
  eapol: frame('0180c2000003', '888e'),
  lldp: frame('0180c200000e', '88cc'),
  vlan: frame('ffffffffffff', '8100a00a88b5'),
  doubleVlan: frame('ffffffffffff', '88a800148100000a88b5'),
};

export const ALL_FRAMES = {
  ...BRIDGED_FRAMES,
  pause: frame('0180c2000001', '8808'),
  noSource: frame('ffffffffffff', '88b5', { source: '000000000000' }),
  brokenIp: frame('ffffffffffff', '0800'),
};

export const JUMBO_FRAME = frame('ffffffffffff', '88b5', { bytes: 9014 });

/** Sends frames from one `machine:interface`, and gives those that another hears, unchanged, by their names. */
export async function carry(lab: LabControl, from: string, to: string, frames: Record<string, string>) {
  const start = (action: string, end: string, ...more: string[]) => {
    const [machine = '', name = ''] = end.split(':');
    return open(lab.agent(machine), { op: 'spawn', argv: ['python3', '-c', SCRIPT, action, name, ...more] });
  };
  const listener = start('hear', to);
  await once(listener.stdout, 'readable');
  await start('send', from, ...Object.values(frames), frame('ffffffffffff', '88b5', { says: 'labrig-end' })).result;
  const heard = (await text(listener.stdout)).trim().split('\n').slice(1);
  return heard.map((hex) => Object.keys(frames).find((name) => frames[name] === hex) ?? hex);
}
