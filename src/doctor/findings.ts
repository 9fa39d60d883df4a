import type { Engine, EngineInfo } from '../engine/types.ts';
import type { DeviceProbe, KvmProbe } from '../machines/vm/accelerator.ts';
import { largestNetwork, neighbourRemedy } from '../network/limits.ts';
import { LabError, messageOf } from '../util/errors.ts';

export interface Finding {
  check: string;
  /** `fail`: no lab can run. `warn`: some cannot, or run slowly. */
  status: 'ok' | 'warn' | 'fail';
  message: string;
  remedy?: string;
}

const GIB = 2 ** 30;
/** Below the first, not even the bundled images and one VM's state fit. */
const DISK_BYTES = { least: 2 * GIB, ample: 10 * GIB };
/** The usual default. Each running lab takes one instance, and a desktop session takes dozens. */
const INOTIFY_INSTANCES = 128;
const ON_HOST = "On the engine's host, run:";

const KVM_REMEDIES = {
  missing: `${ON_HOST} sudo modprobe kvm_intel (or kvm_amd). A host that is itself a VM needs nested virtualization.`,
  // Joining the group kvm would not do: the containers of a rootless engine lose their user's other groups.
  denied: `${ON_HOST} sudo setfacl -m u:USER:rw /dev/kvm, with the user that the engine runs as.`,
  processor: 'Turn on virtualization in the firmware, or nested virtualization if the host is itself a VM.',
};

const gibibytes = (bytes: number): string => `${(bytes / GIB).toFixed(1)} GiB`;

export function failureFinding(check: string, error: unknown): Finding {
  const remedy = (error instanceof LabError && error.remedy) || "The engine's own log may say more.";
  return { check, status: 'fail', message: messageOf(error), remedy };
}

export function engineFindings(engine: Pick<Engine, 'url' | 'origin'>, info: EngineInfo): Finding[] {
  const version = `${info.product} ${info.version}${info.rootless ? ', rootless' : ''} (API ${info.apiVersion}), Linux ${info.kernel} on ${info.architecture}`;
  return [
    { check: 'engine', status: 'ok', message: `${engine.url} (${engine.origin})` },
    { check: 'version', status: 'ok', message: version },
    info.storageDriver === 'vfs'
      ? {
          check: 'storage',
          status: 'warn',
          message: 'the driver vfs copies a whole image for each machine that starts',
          remedy: `Put ${info.dataDir} on ext4 or XFS; inside a container, make it a volume.`,
        }
      : { check: 'storage', status: 'ok', message: `${info.storageDriver} in ${info.dataDir}` },
  ];
}

export function kvmFinding(probe: KvmProbe, required: boolean): Finding {
  if (probe.usable) return { check: 'kvm', status: 'ok', message: 'VMs use hardware acceleration' };
  const effect = required ? 'the accelerator is set to kvm' : 'VMs are emulated, and several times slower';
  return {
    check: 'kvm',
    status: required ? 'fail' : 'warn',
    message: `no usable /dev/kvm (${probe.problem}): ${effect}`,
    remedy: KVM_REMEDIES[probe.cause],
  };
}

export function tunFinding(probe: DeviceProbe): Finding {
  if (probe.usable) return { check: 'tun', status: 'ok', message: 'containers can use /dev/net/tun' };
  const message = `no usable /dev/net/tun (${probe.problem}): a lab's switch and its VMs need it`;
  const command = probe.cause === 'denied' ? 'sudo chmod 666 /dev/net/tun' : 'sudo modprobe tun';
  return { check: 'tun', status: 'fail', message, remedy: `${ON_HOST} ${command}` };
}

export function faultsFinding(problem: string | undefined): Finding {
  if (problem === undefined) return { check: 'faults', status: 'ok', message: 'the switch took a bridge rule' };
  const remedy = `${ON_HOST} sudo modprobe -a nf_tables nft_meta_bridge. A kernel without CONFIG_NF_TABLES_BRIDGE, as some of WSL2's are, must be replaced.`;
  return { check: 'faults', status: 'warn', message: `tests cannot partition a network: ${problem}`, remedy };
}

export function resetFinding(refusal: string | undefined): Finding {
  if (refusal === undefined) return { check: 'reset', status: 'ok', message: 'they came back clean, in place' };
  const message = `each test takes new containers, and none can have an init: machines get no namespaces of their own, since ${refusal}`;
  const remedy = 'Let labrig use the capability SYS_ADMIN, as docs/privileges.md describes, with --reset auto.';
  return { check: 'reset', status: 'warn', message, remedy };
}

export function memoryFinding(problem: string | undefined, { rootless, hasCgroups }: EngineInfo): Finding {
  if (problem === undefined) return { check: 'memory', status: 'ok', message: "a container's limit holds" };
  const remedy = !rootless
    ? "Boot the engine's host with the memory controller of cgroups: cgroup_enable=memory."
    : hasCgroups
      ? 'Have systemd delegate the controllers to users: Delegate=cpu memory pids in user@.service.'
      : 'A rootless engine needs cgroup v2 and systemd for limits: boot its host with systemd.unified_cgroup_hierarchy=1.';
  return { check: 'memory', status: 'warn', message: `a container cannot have a \`memory\` limit: ${problem}`, remedy };
}

export function diskFinding(freeBytes: number): Finding {
  const message = `${gibibytes(freeBytes)} free for images, states and machines`;
  if (freeBytes >= DISK_BYTES.ample) return { check: 'disk', status: 'ok', message };
  const remedy = `Make room for ${gibibytes(DISK_BYTES.ample)}. \`lab state prune\` frees what labrig no longer needs.`;
  return { check: 'disk', status: freeBytes < DISK_BYTES.least ? 'fail' : 'warn', message, remedy };
}

export function inotifyFinding(instances: number): Finding {
  const message = `${instances} instances for each user; every running lab takes one`;
  if (instances >= INOTIFY_INSTANCES) return { check: 'inotify', status: 'ok', message };
  const remedy = `${ON_HOST} sudo sysctl -w fs.inotify.max_user_instances=1024`;
  return { check: 'inotify', status: 'warn', message, remedy };
}

/** A stock kernel is a finding too: nobody guesses that this table is what stops a large lab. */
export function neighbourFinding(entries: number): Finding {
  const machines = largestNetwork(entries);
  const message = `${entries} entries: enough for ${machines} machines on one network, all running labs together`;
  if (machines >= 50) return { check: 'neighbours', status: 'ok', message };
  return { check: 'neighbours', status: 'warn', message, remedy: neighbourRemedy(4, 50 * 50) };
}
