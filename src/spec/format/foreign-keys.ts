// What to say about a key of Compose's or containerlab's in a lab file.

const call = (ours: string, example?: string): string =>
  `labrig calls it "${ours}"${example === undefined ? '' : `, as in "${ours}: ${example}"`}.`;

const NOT_NEEDED = 'It makes no difference in a lab: remove it.';
const FILES = call('files', '{ /etc/app.conf: app.conf }');
const LIMITS = 'labrig has "cpus" and "memory".';

export const FOREIGN_LAB_KEYS = {
  services: 'labrig calls them "machines". To use a Compose file as it is, name it under "compose".',
  include: 'To use Compose files, name them under "compose".',
  configs: `Each machine has its own. ${FILES}`,
  topology: 'Write its nodes under "machines" and its cables under "links", both at the top of the file.',
  nodes: call('machines'),
  mgmt: 'labrig needs no management network. The networks of a lab are under "networks".',
  prefix: NOT_NEEDED,
};

export const FOREIGN_NETWORK_KEYS = {
  ipam: call('subnet', '10.77.0.0/24'),
  'ipv4-subnet': call('subnet'),
  'ipv6-subnet': call('subnet'),
  enable_ipv6: 'Give an IPv6 subnet, as in "subnet: [10.77.0.0/24, fd77::/64]".',
  internal: 'A network is internal unless it says "egress: true".',
  driver: NOT_NEEDED,
};

export const FOREIGN_INTERFACE_KEYS = {
  ipv4_address: call('ip'),
  ipv6_address: call('ip'),
  aliases: 'Put "aliases" among the keys of the machine.',
};

export const FOREIGN_MACHINE_KEYS = {
  healthcheck: call('ready', '{ command: pg_isready }'),
  depends_on: call('after', '[db]'),
  'wait-for': call('after', '[db]'),
  stages: call('after', '[db]'),
  'startup-delay': 'Name what it waits for, as in "after: [db]".',
  cap_add: call('capabilities'),
  'cap-add': call('capabilities'),
  environment: call('env'),
  env_file: 'Write the variables under "env".',
  'env-files': 'Write the variables under "env".',
  cmd: call('command'),
  working_dir: call('workdir'),
  stdin_open: call('stdin', 'open'),
  'restart-policy': call('restart'),
  stop_grace_period: call('stop-timeout'),
  binds: FILES,
  configs: FILES,
  secrets: FILES,
  'startup-config': FILES,
  volumes_from: 'Mount one of the lab\'s volumes in both machines, as in "volumes: { /srv: shared }".',
  container_name: call('aliases'),
  links: 'Machines reach each other by name. For more names use "aliases", and for cables the lab\'s "links".',
  domainname: 'Write the whole name under "hostname".',
  extra_hosts: call('hosts', '{ api.test: 192.0.2.7 }'),
  network_mode: call('networks'),
  'network-mode': call('networks'),
  'mgmt-ipv4': 'Give the address under "networks", as in "networks: { lan: 10.77.0.9 }".',
  'mgmt-ipv6': 'Give the address under "networks", as in "networks: { lan: fd77::9 }".',
  mem_limit: call('memory'),
  cpu: call('cpus'),
  cpu_count: LIMITS,
  cpu_quota: LIMITS,
  deploy: 'labrig has "count", "cpus", "memory" and "restart".',
  scale: call('count'),
  replicas: call('count'),
  exec: 'Write such commands as the steps of a state, under "states".',
  post_start: 'Write such commands as the steps of a state, under "states".',
  group: 'Name a group of machines under the lab\'s "roles".',
  pull_policy: 'Use the setting "pull", as in --pull always.',
  'image-pull-policy': 'Use the setting "pull", as in --pull always.',
  expose: 'Machines reach all ports of each other. "ports" publishes one on this host.',
  labels: NOT_NEEDED,
  logging: NOT_NEEDED,
};
