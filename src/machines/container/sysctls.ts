import type { MachineSpec } from '../../model/spec.ts';
import { UsageError } from '../../util/errors.ts';

type Sysctls = MachineSpec['sysctls'];

/** Every other sysctl is the host's. */
const NAMESPACED =
  /^(net[./]|fs[./]mqueue[./]|kernel[./](msg(max|mnb|mni)|sem|shm(all|max|mni|_rmid_forced)|domainname)$)/;
const OF_INTERFACE = /^net[./]\w+[./](conf|neigh)[./](?!(all|default|lo)[./])/;

/** Those of the whole machine are set before it has interfaces, so that `default` applies to them. */
export function splitSysctls(sysctls: Sysctls): { ofMachine: Sysctls; ofInterfaces: Sysctls } {
  const those = (ofInterface: boolean): Sysctls =>
    Object.fromEntries(Object.entries(sysctls).filter(([name]) => OF_INTERFACE.test(name) === ofInterface));
  return { ofMachine: those(false), ofInterfaces: those(true) };
}

export function checkSysctls({ name, sysctls }: MachineSpec): void {
  const shared = Object.keys(sysctls).find((sysctl) => !NAMESPACED.test(sysctl));
  if (shared === undefined) return;
  throw new UsageError(`${name} is a container, which shares the sysctl ${shared} with its host`, {
    remedy: 'Set it on the host, or give the machine `kind: vm`.',
  });
}
