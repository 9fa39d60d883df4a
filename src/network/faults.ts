import { ask } from '../control/ask.ts';
import { type Agent, open } from '../control/channel.ts';
import type { Fault, FaultFilter, Port } from '../control/network-requests.ts';
import type { Impairment } from '../model/spec.ts';
import { UsageError } from '../util/errors.ts';
import { describeEndpoint, describeLink } from '../util/links.ts';
import { parseDuration, parsePercent, parseRate } from '../util/units.ts';
import { type LabNetwork, readInterfaces } from './addresses.ts';
import { type PortChoice, portsOf } from './switch-ports.ts';
import { machineIn } from './topology.ts';

/** An impairment as users write it. A number is a percentage, milliseconds, or bits a second. */
export type ImpairmentText = Partial<Record<'loss' | 'delay' | 'jitter' | 'rate', string | number>> & PortChoice;

/** Makes and ends faults. They live in the switch, so every process sees the same ones. Names are of machines. */
export class Faults {
  readonly #lab: LabNetwork;
  readonly #owner: string | undefined;

  constructor(lab: LabNetwork, owner?: string) {
    this.#lab = lab;
    this.#owner = owner;
  }

  async partition(from: string[], to: string[], oneWay: boolean): Promise<void> {
    if (from.length === 0 || to.length === 0) throw new UsageError('a partition needs a machine on each side');
    const both = from.find((machine) => to.includes(machine));
    if (both) throw new UsageError(`${both} cannot be on both sides of a partition`);
    const [fromIps, toIps] = await Promise.all([addressesOf(this.#lab, from), addressesOf(this.#lab, to)]);
    await this.#add([{ kind: 'partition', from, to, oneWay, fromIps, toIps }]);
  }

  impair(machines: string[], { network, interface: name, ...impairment }: Impairment): Promise<void> {
    const ports = this.#ports(machines, { network, interface: name });
    return this.#add(ports.map((port) => ({ ...impairment, kind: 'impair', ...port })));
  }

  linkDown(machines: string[], choice: PortChoice = {}): Promise<void> {
    return this.#add(this.#ports(machines, choice).map((port) => ({ kind: 'link', ...port })));
  }

  /** A link that is named by its interface comes up whichever end took it down. */
  async linkUp(machines: string[], choice: PortChoice = {}): Promise<void> {
    if ((choice.network ?? choice.interface) === undefined) return this.#remove({ kind: 'link', machines });
    for (const port of this.#ports(machines, choice)) {
      const place = 'network' in port ? { network: port.network } : { interface: port.interface };
      await this.#remove({ kind: 'link', machines: [port.machine], ...place });
    }
  }

  /** The switch stops answering the machines' own DHCP clients. labrig's client still gets its leases. */
  silenceDhcp(silent: boolean): Promise<void> {
    return silent ? this.#add([{ kind: 'dhcp' }]) : this.#remove({ kind: 'dhcp' });
  }

  /** Ends every fault, or those that involve one of `machines`. */
  heal(machines?: string[]): Promise<void> {
    return this.#remove({ machines });
  }

  /** Ends the faults made through this object, and leaves those of an outer test or another process. */
  healOwn(): Promise<void> {
    return this.#remove({ owner: this.#owner });
  }

  #ports(machines: string[], choice: PortChoice): Port[] {
    return machines.flatMap((machine) => portsOf(this.#lab.layout, machine, choice));
  }

  #add(faults: Fault[]): Promise<void> {
    return ask(this.#lab.switchAgent, { op: 'faults-add', faults, owner: this.#owner });
  }

  #remove(which: FaultFilter): Promise<void> {
    return ask(this.#lab.switchAgent, { op: 'faults-remove', ...which });
  }
}

export function parseImpairment(text: ImpairmentText): Impairment {
  const { loss, delay, jitter, rate, network, interface: name, ...unknown } = text;
  const [stray] = Object.keys(unknown);
  if (stray !== undefined) throw new UsageError(`an impairment has loss, delay, jitter and rate, but no "${stray}"`);
  if ((loss ?? delay ?? jitter ?? rate) === undefined)
    throw new UsageError('an impairment needs at least one of loss, delay, jitter and rate');
  return {
    ...(loss !== undefined && { lossPercent: parsePercent(loss) }),
    ...(delay !== undefined && { delayMs: parseDuration(delay) }),
    ...(jitter !== undefined && { jitterMs: parseDuration(jitter) }),
    ...(rate !== undefined && { rateBitsPerSecond: parseRate(rate) }),
    ...(network !== undefined && { network }),
    ...(name !== undefined && { interface: name }),
  };
}

export function listFaults(switchAgent: Agent): Promise<Fault[]> {
  return ask<Fault[]>(switchAgent, { op: 'faults' });
}

/** Tells of every change to the faults, and at once of those in force. Gives a function that stops it. */
export function followFaults(switchAgent: Agent, listener: (faults: string[]) => void): () => void {
  const channel = open(switchAgent, { op: 'faults', follow: true });
  let last = '';
  channel.onMessage = (message) => {
    const faults = (message as { faults: Fault[] }).faults.map(describeFault);
    if (faults.join('\n') !== last) listener(faults);
    last = faults.join('\n');
  };
  return () => channel.cancel();
}

export function describeFault(fault: Fault): string {
  if (fault.kind === 'partition')
    return `partition ${fault.from.join(',')} ${fault.oneWay ? '->' : '<->'} ${fault.to.join(',')}`;
  if (fault.kind === 'dhcp') return 'DHCP is silent';
  if (fault.kind === 'link')
    return `link down ${'peer' in fault ? describeLink([fault, fault.peer]) : `${fault.machine} on ${fault.network}`}`;
  const parts = [
    fault.lossPercent !== undefined && `loss ${fault.lossPercent}%`,
    fault.delayMs !== undefined && `delay ${fault.delayMs}ms`,
    fault.jitterMs !== undefined && `jitter ${fault.jitterMs}ms`,
    fault.rateBitsPerSecond !== undefined && `rate ${formatRate(fault.rateBitsPerSecond)}`,
  ];
  const port =
    'peer' in fault
      ? `${describeEndpoint(fault)} -> ${describeEndpoint(fault.peer)}`
      : `${fault.machine} on ${fault.network}`;
  return `impair ${port}: ${parts.filter(Boolean).join(', ')}`;
}

function formatRate(bitsPerSecond: number): string {
  const units = ['bit', 'kbit', 'mbit', 'gbit'];
  const power = Math.max(0, Math.min(Math.floor(Math.log10(bitsPerSecond) / 3), units.length - 1));
  return `${bitsPerSecond / 1000 ** power}${units[power]}`;
}

/** Across a router, a partition can only tell machines by their addresses. */
async function addressesOf(lab: LabNetwork, machines: string[]): Promise<string[]> {
  const lists = machines.map(async (machine) => {
    const { interfaces, links } = machineIn(lab.layout, machine);
    const planned = interfaces.flatMap(({ ips }) => ips);
    if (!links && interfaces.every(({ ips }) => ips.length > 0)) return planned;
    const real = await readInterfaces(lab, machine).catch(() => undefined);
    return [...planned, ...[...(real?.values() ?? [])].flatMap(({ ips }) => ips)];
  });
  return [...new Set((await Promise.all(lists)).flat())];
}
