// What becomes of each key of a service. A key that is in none of these tables is refused, so none is dropped silently.
import { differs, type Findings, NO_DIFFERENCE, NOT_ENFORCED, type Omission } from './findings.ts';
import type { Service } from './project.ts';

const words = (text: string): string[] => text.trim().split(/\s+/);
const all = <T>(keys: string, value: T): [string, T][] => words(keys).map((key) => [key, value]);

/** Their own keys are looked up too. */
const NESTED = new Set(
  words('build deploy deploy.resources deploy.resources.limits deploy.resources.reservations deploy.restart_policy'),
);

/** Compose has applied these, or the translation reads them. */
const CARRIED = new Set(
  words(`
    env_file extends profiles image platform runtime entrypoint command environment user working_dir init stdin_open
    restart stop_signal stop_grace_period healthcheck depends_on container_name hostname domainname links network_mode
    networks dns extra_hosts ports volumes tmpfs secrets configs devices cap_add privileged security_opt sysctls ipc
    cgroup ulimits shm_size mem_limit cpus cpu_quota cpu_period scale
    build.context build.dockerfile build.dockerfile_inline build.args build.target build.secrets
    deploy.replicas deploy.resources.limits.cpus deploy.resources.limits.memory
    deploy.restart_policy.condition deploy.restart_policy.max_attempts`),
);

const OMITTED = new Map<string, Omission>([
  ...all(
    `annotations attach cgroup_parent cpu_count cpu_percent cpu_shares develop expose isolation label_file labels
    logging mem_reservation mem_swappiness oom_score_adj tty
    build.cache_from build.cache_to build.isolation build.labels build.network build.platforms build.provenance
    build.sbom build.tags deploy.endpoint_mode deploy.labels deploy.mode deploy.placement deploy.rollback_config
    deploy.update_config deploy.resources.reservations.cpus deploy.resources.reservations.memory
    deploy.restart_policy.delay deploy.restart_policy.window`,
    NO_DIFFERENCE,
  ),
  ...all(
    `blkio_config cap_drop cpu_rt_period cpu_rt_runtime cpuset memswap_limit oom_kill_disable pids_limit read_only
    storage_opt deploy.resources.limits.pids`,
    NOT_ENFORCED,
  ),
  ...all<Omission>('pull_policy pull_refresh_after build.pull build.no_cache build.no_cache_filter', {
    level: 'note',
    reason: 'images are pulled as --pull says, and built when their inputs change',
  }),
  ...all('mac_address', differs('a machine gets its MAC address from the lab')),
  ...all('dns_search dns_opt', differs("a machine's resolver gets only its name servers")),
  ...all('build.shm_size build.ulimits', differs("a build runs with the engine's own limits")),
]);

const REFUSED = new Map<string, string>([
  ...all('pid uts userns_mode', 'a machine shares no namespace with the host or with another machine'),
  ...all(
    'gpus device_cgroup_rules deploy.resources.reservations.devices deploy.resources.reservations.generic_resources',
    "a machine gets none of the host's GPUs and devices",
  ),
  ...all('use_api_socket', "a machine cannot reach the engine's socket"),
  ...all('external_links', 'a machine cannot reach containers outside its lab'),
  ...all('volumes_from', 'name the volumes under "volumes" in both services instead'),
  ...all('group_add', 'a user has the groups that the image gives it, or the one in "user: NAME:GROUP"'),
  ...all('pre_start post_start pre_stop', 'labrig runs no hooks; write them as the steps of a state'),
  ...all('provider models', 'Compose has a program on the host provide it'),
  ...all('credential_spec', 'it is for Windows containers'),
  ...all(
    'build.additional_contexts build.ssh build.entitlements build.privileged build.extra_hosts',
    'labrig cannot build with it; build the image with Compose, and name it under "image" alone',
  ),
]);

function isUnset(value: unknown): boolean {
  return (
    value === null || value === false || value === '' || (typeof value === 'object' && Object.keys(value).length === 0)
  );
}

/** Lists or refuses each key of a service that the translation does not read. */
export function checkKeys(name: string, service: Service, findings: Findings): void {
  const visit = (object: object, prefix: string): void => {
    for (const [own, value] of Object.entries(object)) {
      const key = prefix + own;
      const omission = OMITTED.get(key);
      if (own.startsWith('x-') || CARRIED.has(key) || isUnset(value)) continue;
      if (NESTED.has(key)) visit(value, `${key}.`);
      else if (omission) findings.omit(name, key, omission);
      else findings.refuse(name, key, REFUSED.get(key) ?? 'this version of labrig does not know that key');
    }
  };
  visit(service, '');
}
