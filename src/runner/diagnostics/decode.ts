import { SocketAddress } from 'node:net';
import type { TracedConnection } from '../../model/diagnostics.ts';

const ETHER_TYPE = { ipv4: 0x0800, arp: 0x0806, vlan: 0x8100, ipv6: 0x86dd };
const PROTOCOL = { icmp: 1, tcp: 6, udp: 17, icmp6: 58 };
const TCP = { syn: 0x02, reset: 0x04, ack: 0x10 };
const ICMP = {
  [PROTOCOL.icmp]: { request: 8, reply: 0, unreachable: 3, closedPort: 3 },
  [PROTOCOL.icmp6]: { request: 128, reply: 129, unreachable: 1, closedPort: 4 },
};

/** What one packet says about a conversation. An ICMP error has the addresses of the packet that it quotes. */
export interface Message {
  protocol: TracedConnection['protocol'];
  from: string;
  to: string;
  /** A ping has its identifier in both, and ARP has none. */
  fromPort: number;
  toPort: number;
  /** A datagram may be a request or a reply. */
  says: 'request' | 'reply' | 'datagram' | 'reset' | 'refused' | 'unreachable';
}

const ipv4 = (bytes: Buffer, at: number): string => bytes.subarray(at, at + 4).join('.');

/** In its shortest spelling. */
export const canonicalIpv6 = (address: string): string => new SocketAddress({ address, family: 'ipv6' }).address;

function ipv6(bytes: Buffer, at: number): string {
  return canonicalIpv6(
    Array.from({ length: 8 }, (_, group) => bytes.readUInt16BE(at + 2 * group).toString(16)).join(':'),
  );
}

/** Undefined for a frame that tells nothing of whether someone was reached, or that is cut short or malformed. */
export function decodeFrame(frame: Buffer): Message | undefined {
  try {
    const typeAt = frame.readUInt16BE(12) === ETHER_TYPE.vlan ? 16 : 12;
    const [type, payload] = [frame.readUInt16BE(typeAt), frame.subarray(typeAt + 2)];
    if (type === ETHER_TYPE.arp) return decodeArp(payload);
    const isToMany = (frame.readUInt8(0) & 1) === 1;
    return !isToMany && (type === ETHER_TYPE.ipv4 || type === ETHER_TYPE.ipv6) ? decodeIp(payload) : undefined;
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function decodeArp(arp: Buffer): Message | undefined {
  const [from, to] = [ipv4(arp, 14), ipv4(arp, 24)];
  // Announcements, and probes for an address of one's own, expect no answer.
  if (from === to || from === '0.0.0.0') return undefined;
  return { protocol: 'arp', from, to, fromPort: 0, toPort: 0, says: arp.readUInt16BE(6) === 1 ? 'request' : 'reply' };
}

function decodeIp(ip: Buffer, isQuoted = false): Message | undefined {
  const isV4 = ip.readUInt8(0) >> 4 === 4;
  const isLaterFragment = isV4 && (ip.readUInt16BE(6) & 0x1fff) !== 0;
  if (isLaterFragment) return undefined;
  const protocol = ip.readUInt8(isV4 ? 9 : 6);
  const body = ip.subarray(isV4 ? (ip.readUInt8(0) & 15) * 4 : 40);
  const message = (name: Message['protocol'], says: Message['says'], fromAt = 0, toAt = 2): Message => ({
    protocol: name,
    from: isV4 ? ipv4(ip, 12) : ipv6(ip, 8),
    to: isV4 ? ipv4(ip, 16) : ipv6(ip, 24),
    fromPort: body.readUInt16BE(fromAt),
    toPort: body.readUInt16BE(toAt),
    says,
  });
  if (protocol === PROTOCOL.udp) return message('udp', 'datagram');
  if (protocol === PROTOCOL.tcp) {
    // A quotation may end before the flags.
    const flags = isQuoted ? TCP.syn : body.readUInt8(13);
    if (flags & TCP.reset) return message('tcp', 'reset');
    return flags & TCP.syn ? message('tcp', flags & TCP.ack ? 'reply' : 'request') : undefined;
  }
  const icmp = ICMP[protocol];
  const type = body.readUInt8(0);
  if (!icmp) return undefined;
  if (type === icmp.request || type === icmp.reply)
    return message('ping', type === icmp.request ? 'request' : 'reply', 4, 4);
  const quoted = type === icmp.unreachable && !isQuoted ? decodeIp(body.subarray(8), true) : undefined;
  return quoted && { ...quoted, says: body.readUInt8(1) === icmp.closedPort ? 'refused' : 'unreachable' };
}
