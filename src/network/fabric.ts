import { ask } from '../control/ask.ts';
import type { Agent } from '../control/channel.ts';
import type { KernelLimits } from '../control/network-requests.ts';
import type { Layout } from '../model/layout.ts';
import { codeOf, messageOf, SetupError } from '../util/errors.ts';
import { ipv6ServiceOf } from './autoconf.ts';
import { dhcpConfig } from './dnsmasq.ts';
import { listFaults } from './faults.ts';
import { joinRequest } from './join-request.ts';
import { checkLimits } from './limits.ts';
import { stableMac } from './mac.ts';
import { dnsRecords } from './names.ts';
import { withPrefix } from './subnet.ts';
import { cardsOf, machineIn, networkIn } from './topology.ts';
import type { Fabric } from './types.ts';
import { connectUplink } from './uplink.ts';

export interface FabricOptions {
  /** Starts a container of the switch's image in the engine's own network namespace. Only egress needs it. */
  startUplink?: () => Promise<Agent>;
}

/** How long a lease may take before a fault is suspected of holding it up, and how long it may take at all. */
const PROMPT_LEASE_MS = 2000;
const LEASE_TIMEOUT_MS = 60_000;
/** Of a link's way through the switch. Its ends start with the usual one, which their machines may raise. */
const LINK_MTU = 65_000;

export function createFabric(layout: Layout, switchAgent: Agent, options: FabricOptions = {}): Fabric {
  return {
    async start() {
      const [problem] = checkLimits(layout, await ask<KernelLimits>(switchAgent, { op: 'limits' }));
      if (problem) throw new SetupError(problem.message, { remedy: problem.remedy });
      const bridges = layout.networks.map((network) => {
        const { name, mtu, subnets, switchIps, egress } = network;
        const addresses = switchIps.map((ip) => withPrefix(ip, subnets));
        return {
          network: name,
          mac: stableMac('', name),
          mtu,
          addresses,
          subnets,
          egress,
          ipv6: ipv6ServiceOf(layout, network),
        };
      });
      const hasLinks = layout.machines.some(({ links }) => links);
      const request = {
        op: 'switch-start',
        hasLinks,
        bridges,
        dhcp: dhcpConfig(layout),
        records: dnsRecords(layout),
      } as const;
      await explain('the switch could not start', ask(switchAgent, request));
      if (!layout.networks.some(({ egress }) => egress)) return;
      if (!options.startUplink) throw new SetupError('egress cannot be set up for this lab');
      await explain('egress could not be set up', connectUplink(layout, switchAgent, await options.startUplink()));
    },

    plug(machine, pid) {
      const { interfaces, links: ends = [] } = machineIn(layout, machine);
      const links = ends.map((end) => ({ ...end, mtu: LINK_MTU }));
      const plugged = ask(switchAgent, { op: 'switch-plug', machine, pid, interfaces, links });
      return explain(`${machine} could not be plugged into the switch`, plugged);
    },

    wireTaps(machine, container, monitor) {
      const pairs = cardsOf(machineIn(layout, machine)).map((card, index) => ({
        link: card.name,
        tap: `tap${index}`,
        netdev: `net${index}`,
        mtu: 'network' in card ? networkIn(layout, card.network).mtu : LINK_MTU,
      }));
      const wired = ask(container, { op: 'wire-taps', pairs, monitor });
      return explain(`${machine} could not be given its network cards`, wired);
    },

    async join({ name, agent, resolver }) {
      const request = joinRequest(layout, name, resolver);
      const joinWithin = (timeoutMs: number): Promise<boolean> =>
        ask(agent, request, { timeoutMs }).then(
          () => true,
          (error: unknown) => (codeOf(error) === 'ETIMEDOUT' ? false : Promise.reject(error)),
        );
      const joined = (timeoutMs: number) => explain(`${name} could not join its networks`, joinWithin(timeoutMs));
      if (await joined(PROMPT_LEASE_MS)) return;
      // A machine may reboot with its link down. It goes on asking, and has its lease soon after the fault ends.
      const faults = await listFaults(switchAgent);
      if (faults.some((fault) => 'network' in fault && fault.machine === name)) return;
      if (!(await joined(LEASE_TIMEOUT_MS)))
        throw new SetupError(`${name} got no DHCP lease from the switch within ${LEASE_TIMEOUT_MS / 1000} s`);
    },

    unplug: (machine) => ask(switchAgent, { op: 'switch-unplug', machine }),
    reset: () => ask(switchAgent, { op: 'switch-reset' }),
  };
}

async function explain<T>(what: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    throw new SetupError(`${what}: ${messageOf(cause)}`, { cause });
  }
}
