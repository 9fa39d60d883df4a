import type { LinkEnd, MachineLayout } from '../model/layout.ts';
import type { LabSpec, LinkEndSpec } from '../model/spec.ts';
import { describePosition, type Problem } from '../util/problems.ts';
import { stableMac } from './mac.ts';

/** Names that the kernel, or the container around a VM, has a use for. */
const RESERVED_NAME = /^(lo|all|default|mgmt0|tap\d+)$/;

/** Each machine's ends of the lab's links, in the file's order. What is wrong with them goes to `problems`. */
export function planLinks(
  lab: Pick<LabSpec, 'machines' | 'links'>,
  problems: Problem[],
): Map<string, NonNullable<MachineLayout['links']>> {
  const ends = new Map<string, LinkEnd[]>();
  const used = new Map<string, LinkEndSpec>();
  const add = (end: LinkEndSpec, peer: LinkEndSpec): void => {
    const { machine, interface: name, at } = end;
    const networks = lab.machines.find((one) => one.name === machine)?.interfaces ?? [];
    const network = networks.find((_, index) => name === `eth${index}`)?.network;
    const earlier = used.get(`${machine}:${name}`);
    if (earlier) {
      const hint = `It is first used at ${describePosition(earlier.at)}.`;
      problems.push({ at, message: `${machine}:${name} can be the end of only one link`, hint });
    } else if (network !== undefined) {
      const hint = `Take a name from eth${networks.length} up, or give ${machine} "networks: []".`;
      problems.push({ at, message: `${name} of ${machine} is its interface on network "${network}"`, hint });
    } else if (RESERVED_NAME.test(name)) {
      problems.push({ at, message: `the interface name "${name}" is reserved`, hint: 'Take one like eth5 or swp1.' });
    }
    used.set(`${machine}:${name}`, end);
    const own = {
      name,
      mac: stableMac(machine, `:${name}`),
      peer: { machine: peer.machine, interface: peer.interface },
    };
    ends.set(machine, [...(ends.get(machine) ?? []), own]);
  };
  for (const [one, other] of lab.links ?? []) {
    add(one, other);
    add(other, one);
  }
  return ends;
}
