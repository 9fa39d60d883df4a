// A service's resources and privileges.
import { differs, NO_DIFFERENCE, NOT_ENFORCED } from './findings.ts';
import { replicasOf, type Service } from './project.ts';
import type { Stack, Translated } from './stack.ts';

const DEFAULT_CPU_PERIOD = 100_000;
const UNCONFINED = differs('a machine keeps the engine\'s usual filters unless it is "privileged"');

export function limitsOf(name: string, service: Service, stack: Stack): Translated {
  checkPrivileges(name, service, stack);
  const { cpu_quota: quota = 0, cpu_period: period = DEFAULT_CPU_PERIOD, ulimits } = service;
  const limits = service.deploy?.resources?.limits;
  // Compose leaves out a limit of 0.
  const pairs = Object.entries(ulimits ?? {}).map(([key, limit]) => [
    key,
    typeof limit === 'number' ? limit : { soft: 0, hard: 0, ...limit },
  ]);
  return {
    count: ['deploy', replicasOf(service) > 1 ? replicasOf(service) : undefined],
    memory: [limits?.memory ? 'deploy' : 'mem_limit', positive(limits?.memory ?? service.mem_limit)],
    cpus: [limits?.cpus ? 'deploy' : 'cpus', positive(limits?.cpus ?? service.cpus ?? quota / period)],
    'shm-size': ['shm_size', positive(service.shm_size)],
    ulimits: ['ulimits', ulimits && Object.fromEntries(pairs)],
    capabilities: ['cap_add', service.cap_add],
    privileged: ['privileged', service.privileged],
    sysctls: ['sysctls', service.sysctls],
  };
}

/** To Docker, 0 and -1 mean no limit. */
function positive(amount: string | number | undefined): number | undefined {
  return Number(amount) > 0 ? Number(amount) : undefined;
}

function checkPrivileges(name: string, service: Service, { findings }: Stack): void {
  for (const key of ['ipc', 'cgroup'] as const) {
    const mode = service[key];
    if (mode === 'private' || mode === 'shareable') findings.omit(name, key, NO_DIFFERENCE);
    else if (mode) findings.refuse(name, key, 'a machine shares no namespace with the host or with another machine');
  }
  for (const option of service.security_opt ?? [])
    findings.omit(name, 'security_opt', /[:=](unconfined|disable)$/.test(option) ? UNCONFINED : NOT_ENFORCED);
  for (const device of service.devices ?? []) {
    const source = typeof device === 'string' ? device.replace(/:.*/, '') : device.source;
    if (source === '/dev/net/tun') findings.omit(name, 'devices', NO_DIFFERENCE);
    else findings.refuse(name, 'devices', `a machine cannot have the host's ${source}`);
  }
}
