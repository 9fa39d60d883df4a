import { type LabNetwork, placeOf, readInterfaces } from '../../network/addresses.ts';
import { describeFault, Faults, type ImpairmentText, listFaults, parseImpairment } from '../../network/faults.ts';
import { alignColumns } from '../../network/ping-text.ts';
import type { PortChoice } from '../../network/switch-ports.ts';
import { cardsOf, machineIn, machinesNamed } from '../../network/topology.ts';
import { UsageError } from '../../util/errors.ts';
import type { Invocation, VerbRunner } from '../support/verb.ts';
import { withRunningLab } from '../support/with-lab.ts';

export const partition: VerbRunner = (invocation) =>
  changeFaults(invocation, (faults, machinesAt) =>
    faults.partition(machinesAt(1), machinesAt(2), invocation.options.oneWay === true),
  );

export const impair: VerbRunner = async (invocation) => {
  const { loss, delay, jitter, rate, network, interface: name } = invocation.options as ImpairmentText;
  const impairment = parseImpairment({ loss, delay, jitter, rate, network, interface: name });
  return changeFaults(invocation, (faults, machinesAt) => faults.impair(machinesAt(1), impairment));
};

export const link: VerbRunner = async (invocation) => {
  const state = invocation.args[2];
  if (state !== 'up' && state !== 'down') throw new UsageError(`a link's state is "up" or "down", not "${state}"`);
  const { network, interface: name } = invocation.options as PortChoice;
  return changeFaults(invocation, (faults, machinesAt) =>
    faults[state === 'up' ? 'linkUp' : 'linkDown'](machinesAt(1), { network, interface: name }),
  );
};

export const heal: VerbRunner = (invocation) =>
  changeFaults(invocation, (faults, machinesAt) => faults.heal(invocation.args.length > 1 ? machinesAt(1) : undefined));

export const status: VerbRunner = (invocation) =>
  withRunningLab(invocation, async (lab) => {
    const interfaces = (await Promise.all(lab.machines.map(({ name }) => describeInterfaces(lab, name)))).flat();
    if (invocation.options.json) {
      const faults = (await listFaults(lab.switchAgent)).map(describeFault);
      process.stdout.write(`${JSON.stringify({ interfaces, faults })}\n`);
      return 0;
    }
    const rows = interfaces.map((one) => [
      one.machine,
      one.name,
      one.network ?? `to ${one.peer}`,
      one.link,
      one.mac,
      one.ips.join(' '),
    ]);
    const table = alignColumns([['MACHINE', 'INTERFACE', 'NETWORK', 'LINK', 'MAC', 'ADDRESSES'], ...rows]);
    process.stdout.write(`${table}\n\n`);
    return printFaults(lab);
  });

async function describeInterfaces(lab: LabNetwork, machine: string) {
  const states = await readInterfaces(lab, machine).catch(() => undefined);
  return cardsOf(machineIn(lab.layout, machine)).map((card) => {
    const state = states?.get(placeOf(card));
    const place: { network?: string; peer?: string } = { ['network' in card ? 'network' : 'peer']: placeOf(card) };
    const link = state ? (state.carrier ? 'up' : 'down') : 'unknown';
    return { machine, name: state?.name ?? card.name, ...place, link, mac: card.mac, ips: state?.ips ?? [] };
  });
}

/** `machinesAt` gives the machines that an argument names. */
function changeFaults(
  invocation: Invocation,
  change: (faults: Faults, machinesAt: (argument: number) => string[]) => Promise<void>,
): Promise<number> {
  return withRunningLab(invocation, async (lab) => {
    const machinesAt = (argument: number): string[] => [
      ...new Set(
        (invocation.args[argument] ?? '').split(',').flatMap((name) => machinesNamed(lab.layout, name.trim())),
      ),
    ];
    await change(new Faults(lab), machinesAt);
    return printFaults(lab);
  });
}

async function printFaults(lab: LabNetwork): Promise<number> {
  const faults = await listFaults(lab.switchAgent);
  process.stdout.write(`${faults.map(describeFault).join('\n') || 'no faults'}\n`);
  return 0;
}
