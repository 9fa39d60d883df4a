import { readInterfaces } from '../../network/addresses.ts';
import { ParamView } from '../scope/params.ts';
import type { Scope } from '../scope/scope.ts';

export function machineParams(scope: Scope, machine: string): ParamView {
  return ParamView.forMachine(scope.params, { machine, roles: scope.test.roles });
}

/** What machines last said their addresses were, by machine and network. */
const learnedAddresses = (_root: Scope): Map<string, Map<string, { ips: string[] }>> => new Map();

/** Asks a machine for its addresses, which then stand in for those that the lab file does not give. */
export async function learnAddresses(scope: Scope, machine: string): Promise<string[]> {
  const interfaces = await readInterfaces(scope.lab, machine, scope.signal);
  scope.root.once(learnedAddresses).set(machine, interfaces);
  return [...interfaces.values()].flatMap(({ ips }) => ips);
}

/** Asks only those machines that get an address from inside the lab. One that does not answer has none. */
export async function learnUnplannedAddresses(scope: Scope): Promise<void> {
  const unplanned = scope.lab.layout.machines.filter(
    ({ name, interfaces }) => scope.test.machines.includes(name) && interfaces.some(({ ips }) => ips.length === 0),
  );
  await Promise.allSettled(unplanned.map(({ name }) => learnAddresses(scope, name)));
}

/** A machine's first address; with `from`, the first on a network that the two share, if there is one. */
export function addressOf(scope: Scope, machine: string, from?: string): string | undefined {
  const interfacesOf = (name?: string) => scope.lab.layout.machines.find((one) => one.name === name)?.interfaces ?? [];
  const learned = scope.root.once(learnedAddresses).get(machine);
  const addressed = interfacesOf(machine)
    .map(({ network, ips }) => ({ network, ip: ips[0] ?? learned?.get(network)?.ips[0] }))
    .filter(({ ip }) => ip !== undefined);
  const near = addressed.find(({ network }) => interfacesOf(from).some((own) => own.network === network));
  return (near ?? addressed[0])?.ip;
}

/** What steps and services get as environment variables: the machine's parameters and `<machine or role>_ip`. */
export function machineEnv(scope: Scope, machine: string): Record<string, string> {
  const machines = scope.lab.layout.machines.map(({ name }) => [name, [name]] as const);
  const addresses = [...machines, ...Object.entries(scope.test.roles)].flatMap(([name, members]) => {
    const ips = members.flatMap((member) => addressOf(scope, member, machine) ?? []);
    return ips.length > 0 ? [[`${name.replace(/\W/g, '_')}_ip`, ips.join(' ')]] : [];
  });
  const params = Object.entries(machineParams(scope, machine).all());
  return Object.fromEntries([...addresses, ...params.filter(([key]) => /^[^=\0]+$/.test(key))]);
}
