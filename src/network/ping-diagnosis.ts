import type { Fault, InterfaceState } from '../control/network-requests.ts';
import { messageOf } from '../util/errors.ts';
import { type LabNetwork, readInterfaces } from './addresses.ts';
import { describeFault, listFaults } from './faults.ts';
import type { PingCheck } from './ping-plan.ts';
import { traceRoutes } from './route-trace.ts';
import { type Family, ofFamily } from './subnet.ts';
import { machineIn, networkIn } from './topology.ts';

type Finding = Map<string, InterfaceState> | string;

/** Looks at the lab once, and gives a function that says what stands in the way of a ping, if anything does. */
export async function diagnose(
  lab: LabNetwork,
  failed: PingCheck[],
  addressOf: (check: PingCheck) => string | undefined,
): Promise<(check: PingCheck) => string | undefined> {
  const names = new Set(failed.flatMap(({ from, to, routers }) => [from, to, ...routers]));
  const look = async (name: string): Promise<[string, Finding]> => [
    name,
    await readInterfaces(lab, name).catch((error: unknown) => `${name} does not answer: ${messageOf(error)}`),
  ];
  const [faults, entries, missingRoute] = await Promise.all([
    listFaults(lab.switchAgent).catch((): Fault[] => []),
    Promise.all([...names].map(look)),
    traceRoutes(
      lab,
      failed.filter(({ dynamic }) => dynamic),
      addressOf,
    ),
  ]);
  const findings = new Map(entries);

  const interfaceProblem = (machine: string, network: string, family: Family): string | undefined => {
    const finding = findings.get(machine);
    if (typeof finding === 'string') return finding;
    const state = finding?.get(network);
    if (!state) return `link down: ${machine} has no interface on ${network}`;
    const unplugged = faults.some(
      (one) => one.kind === 'link' && 'network' in one && one.machine === machine && one.network === network,
    );
    if (unplugged || !state.up || !state.carrier) return `link down: ${state.name} of ${machine}, on ${network}`;
    const planned = machineIn(lab.layout, machine).interfaces.find((nic) => nic.network === network)?.ips ?? [];
    const [expected, real] = [ofFamily(planned, family), ofFamily(state.ips, family)];
    if (real) return expected && !state.ips.includes(expected) ? `${machine} has ${real}, not ${expected}` : undefined;
    if (expected && networkIn(lab.layout, network).dhcp === 'none')
      return `${machine} has lost its address ${expected}`;
    return `no lease: ${machine} has no IPv${family} address on ${network}`;
  };

  return (check) => {
    const { from, to, family, target, exit, routers } = check;
    const onRouters = routers.flatMap((router) =>
      machineIn(lab.layout, router).interfaces.map(({ network }) => interfaceProblem(router, network, family)),
    );
    const inTheWay = faults.filter((one) => standsBetween(one, [from, ...routers, to]));
    const fault = inTheWay.find(({ kind }) => kind === 'partition') ?? inTheWay[0];
    const atEnds = (exit && interfaceProblem(from, exit, family)) ?? interfaceProblem(to, target.network, family);
    const onRouter = onRouters.find((problem) => problem !== undefined);
    const underFault = fault && `under the fault "${describeFault(fault)}"`;
    const route = check.dynamic ? missingRoute(check) : undefined;
    if (atEnds || !route) return atEnds ?? onRouter ?? (underFault && `no reply, ${underFault}`);
    return [route, onRouter ?? underFault].filter(Boolean).join(onRouter ? '; ' : ', ');
  };
}

function standsBetween(fault: Fault, path: string[]): boolean {
  if (fault.kind === 'link' && 'peer' in fault)
    return path.includes(fault.machine) || path.includes(fault.peer.machine);
  if (fault.kind !== 'partition') return fault.kind === 'impair' && path.includes(fault.machine);
  return [fault.from, fault.to].every((side) => side.some((machine) => path.includes(machine)));
}
