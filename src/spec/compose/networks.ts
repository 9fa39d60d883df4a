// A project's networks, and a service's names, addresses and ports.
import { differs, NO_DIFFERENCE } from './findings.ts';
import { type Attachment, type Network, replicasOf, type Service } from './project.ts';
import type { Stack, Translated } from './stack.ts';

const MTU_OPTION = 'com.docker.network.driver.mtu';
const OUTSIDE = differs("a lab's network holds only the lab's machines");

/** In the order of eth0, eth1, … The engine's own `bridge` becomes a network like any other. */
export function attachmentsOf({ network_mode: mode, networks }: Service): [string, Attachment][] {
  if (mode === 'bridge' || mode === 'default') return [['bridge', {}]];
  if (mode) return [];
  return Object.entries(networks ?? { default: null })
    .map(([name, attachment]): [string, Attachment] => [name, attachment ?? {}])
    .sort(([, a], [, b]) => (b.priority ?? 0) - (a.priority ?? 0));
}

export function networkOf(name: string, index: number, { project, findings }: Stack): Translated {
  const network: Network = project.networks?.[name] ?? {};
  const { driver = 'bridge', driver_opts: { [MTU_OPTION]: mtu, ...options } = {}, ipam } = network;
  const owner = `network ${name}`;
  if (network.external === true) findings.omit(owner, 'external', OUTSIDE);
  if (driver !== 'bridge') findings.omit(owner, 'driver', driver === 'overlay' ? NO_DIFFERENCE : OUTSIDE);
  if (Object.keys(options).length > 0)
    findings.omit(owner, 'driver_opts', differs("a lab's network is no bridge of Docker's"));
  for (const key of ['labels', 'attachable']) if (key in network) findings.omit(owner, key, NO_DIFFERENCE);
  for (const key of (ipam?.config ?? []).flatMap(Object.keys).filter((key) => key !== 'subnet'))
    findings.omit(
      owner,
      `ipam.${key}`,
      key === 'gateway' ? differs('the host has no address in a lab') : NO_DIFFERENCE,
    );

  const given = (ipam?.config ?? []).flatMap(({ subnet }) => subnet ?? []);
  const [v4, v6] = [given.filter((one) => !one.includes(':')), given.filter((one) => one.includes(':'))];
  if (network.enable_ipv6 && v6.length === 0) v6.push(`fd77:${index}::/64`);
  // labrig picks an IPv4 subnet only for a network that has none of either family.
  if (v6.length > 0 && v4.length === 0 && network.enable_ipv4 !== false) v4.push(`10.177.${index}.0/24`);
  return {
    subnet: ['ipam', [...v4, ...v6]],
    egress: ['internal', !network.internal],
    mtu: ['driver_opts', mtu],
  };
}

export function networkKeysOf(name: string, service: Service, stack: Stack): Translated {
  const { hostname, domainname } = service;
  const machine = stack.names.machine.get(name);
  const fullName = domainname ? `${hostname ?? machine}.${domainname}` : hostname;
  return {
    networks: ['networks', interfacesOf(name, service, stack)],
    hostname: ['hostname', fullName],
    aliases: ['networks', aliasesOf(name, service, stack).filter((alias) => alias !== machine)],
    dns: ['dns', service.dns],
    hosts: ['extra_hosts', hostsOf(name, service, stack)],
    ports: ['ports', portsOf(name, service, stack)],
  };
}

function interfacesOf(name: string, service: Service, { project, names, findings }: Stack): object {
  const { network_mode: mode } = service;
  if (mode && !['bridge', 'default', 'none'].includes(mode)) {
    const whose = mode === 'host' ? "the host's" : `that of ${mode.replace(/^\w+:/, '')}`;
    findings.refuse(name, 'network_mode', `a machine has a network stack of its own, and cannot use ${whose}`);
  }
  const entries = attachmentsOf(service).map(([network, attachment]) => {
    const { ipv4_address, ipv6_address, aliases: _, priority: __, ...others } = attachment;
    if (project.networks?.[network]?.driver === 'host')
      findings.refuse(name, 'networks', `"${network}" is the host's network`);
    for (const key of Object.keys(others))
      findings.omit(name, `networks.${key}`, differs('the lab sets up its interfaces'));
    return [names.network.get(network), [ipv4_address, ipv6_address].filter(Boolean)];
  });
  return Object.fromEntries(entries);
}

function aliasesOf(name: string, service: Service, { project, services }: Stack): string[] {
  const links = [...services.values()].flatMap(({ links = [] }) => links.map((link) => link.split(':')));
  const usualName = replicasOf(service) === 1 ? `${project.name}-${name}-1` : undefined;
  const aliases = [
    // No resolver asks for a name that is not one in DNS.
    ...[name, service.container_name ?? usualName].filter((one) => /^\w[\w-]{0,62}(\.[\w-]{1,63})*$/.test(one ?? '')),
    service.hostname,
    ...attachmentsOf(service).flatMap(([, { aliases = [] }]) => aliases),
    ...links.filter(([target]) => target === name).map(([, alias]) => alias),
  ];
  return [...new Set(aliases)].filter((alias) => alias !== undefined);
}

function hostsOf(name: string, { extra_hosts: given }: Service, { findings }: Stack): object | undefined {
  if (!given) return undefined;
  const lines = Array.isArray(given)
    ? given
    : Object.entries(given).flatMap(([host, ips]) => [ips].flat().map((ip) => `${host}=${ip}`));
  const hosts = new Map<string, string[]>();
  for (const line of lines) {
    const [, host = '', ip = ''] = /^([^=:]*)[=:]\[?(.*?)\]?$/.exec(line) ?? [];
    if (ip === 'host-gateway')
      findings.refuse(name, 'extra_hosts', `${host} stands for the host, which a machine cannot reach`);
    else hosts.set(host, [...(hosts.get(host) ?? []), ip]);
  }
  return Object.fromEntries(hosts);
}

/** A fixed host port is only preferred, so that copies of the lab can run side by side. */
function portsOf(name: string, { ports = [] }: Service, { findings }: Stack): unknown[] {
  const byPort = new Map<string, unknown>();
  for (const { target: port, published, protocol = 'tcp' } of ports) {
    const prefer = Number.parseInt(String(published), 10);
    if (protocol === 'tcp') byPort.set(`${prefer}:${port}`, prefer > 0 ? { port, prefer } : port);
    else
      findings.omit(name, 'ports', {
        level: 'note',
        reason: 'machines reach all ports of each other, but only TCP is published on this host',
      });
  }
  return [...byPort.values()];
}
