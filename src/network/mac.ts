import { createHash } from 'node:crypto';
import { formatAddress, parseSubnet } from './subnet.ts';

/** From the names alone, so that editing the rest of the file changes no MAC. The switch's machine name is empty. */
export function stableMac(machine: string, network: string): string {
  const digest = createHash('sha256').update(`${machine}/${network}`).digest('hex');
  return `02${digest.slice(0, 10).replace(/../g, ':$&')}`;
}

/** The address that an interface gives itself within a /64. */
export function eui64(subnet: string, mac: string): string {
  const digits = mac.replaceAll(':', '');
  const host = BigInt(`0x${digits.slice(0, 6)}fffe${digits.slice(6)}`) ^ (2n << 56n);
  return formatAddress({ family: 6, value: (parseSubnet(subnet)?.base ?? 0n) | host });
}
