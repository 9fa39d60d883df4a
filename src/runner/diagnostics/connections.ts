import type { TracedConnection } from '../../model/diagnostics.ts';
import type { Layout } from '../../model/layout.ts';
import { canonicalIpv6, decodeFrame, type Message } from './decode.ts';
import type { Packet } from './packet-ring.ts';

const KEPT_CONNECTIONS = 500;

interface Attempt {
  timeUs: number;
  first: Message;
  outcome: TracedConnection['outcome'];
}

/** A packet that crosses a router is seen on each network, and falls to the same attempt each time. */
function attemptsIn(packets: readonly Packet[]): Attempt[] {
  const attempts: Attempt[] = [];
  const open = new Map<string, Attempt>();
  for (const { data, timeUs } of packets) {
    const message = decodeFrame(data);
    if (!message) continue;
    const { protocol, from, to, fromPort, toPort, says } = message;
    const key = `${protocol} ${from} ${fromPort} ${to} ${toPort}`;
    const reverse = `${protocol} ${to} ${toPort} ${from} ${fromPort}`;
    const [own, answered] = [open.get(key), open.get(reverse)];
    if (says === 'refused' || says === 'unreachable') {
      if (own) own.outcome = says;
    } else if (says === 'reset') {
      // Clients often close with a reset, so only the server's counts. Before the trace began, that is the lower port.
      const first = { ...message, from: to, to: from, fromPort: toPort, toPort: fromPort };
      if (answered?.outcome === 'answered') answered.outcome = 'reset';
      else if (answered?.outcome === 'unanswered') answered.outcome = 'refused';
      else if (!own && !answered && fromPort < toPort) {
        const fresh: Attempt = { timeUs, first, outcome: 'reset' };
        open.set(reverse, fresh);
        attempts.push(fresh);
      }
    } else if (answered && says !== 'request') {
      if (answered.outcome === 'unanswered') answered.outcome = 'answered';
    } else if (says !== 'reply' && (!own || (protocol === 'arp' && own.outcome === 'answered'))) {
      const fresh: Attempt = { timeUs, first: message, outcome: 'unanswered' };
      open.set(key, fresh);
      attempts.push(fresh);
    }
  }
  return attempts.filter(({ first, outcome }) => first.protocol !== 'arp' || outcome !== 'answered');
}

function namesByAddress({ machines, networks }: Layout): Map<string, string> {
  const entries = [
    ...networks.flatMap(({ switchIps }) => switchIps.map((ip) => [ip, 'switch'] as const)),
    ...machines.flatMap(({ name, interfaces }) =>
      interfaces.flatMap(({ ips }) => ips.map((ip) => [ip, name] as const)),
    ),
  ];
  return new Map(entries.map(([ip, name]) => [ip.includes(':') ? canonicalIpv6(ip) : ip, name]));
}

/** Who tried to reach whom, and how that went. `clockOffsetMs` turns a packet's time into this host's. */
export function connectionsIn(packets: readonly Packet[], layout: Layout, clockOffsetMs: number): TracedConnection[] {
  const names = namesByAddress(layout);
  const connections: TracedConnection[] = [];
  const latest = new Map<string, TracedConnection>();
  const attempts = attemptsIn(packets);
  const now = Date.now() - clockOffsetMs;
  for (const { timeUs, first, outcome } of attempts) {
    const { protocol } = first;
    const [from, to] = [names.get(first.from) ?? first.from, names.get(first.to) ?? first.to];
    // The switch's own DHCP replies and ARP requests are no part of the test.
    if (from === 'switch' && !layout.machines.some(({ name }) => name === from)) continue;
    const port = protocol === 'tcp' || protocol === 'udp' ? first.toPort : undefined;
    const key = `${protocol} ${from} ${to} ${port}`;
    const previous = latest.get(key);
    if (previous?.outcome === outcome) previous.count++;
    else {
      const connection = { agoMs: Math.round(now - timeUs / 1000), protocol, from, to, port, outcome, count: 1 };
      latest.set(key, connection);
      connections.push(connection);
    }
  }
  return connections.slice(-KEPT_CONNECTIONS);
}
