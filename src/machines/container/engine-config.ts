import type { Layout } from '../../model/layout.ts';
import { machineNeeds } from '../../network/needs.ts';
import type { ToolConfig } from '../base/tools.ts';
import type { PreparedMachine } from '../base/types.ts';
import { mayMount } from './sandbox.ts';

/** images/tools/agent/sandbox/layers.go keeps the upper layers there. */
const LAYERS_DIR = '/dev/labrig-layers';

export type EngineConfig = Omit<ToolConfig, 'labels' | 'image'>;

/** What the engine is asked for. A sandbox sets the rest up itself, so machines that differ in that share a container. */
export function engineConfig(layout: Layout, machine: PreparedMachine, sandboxed: boolean): EngineConfig {
  const { spec } = machine;
  const { capabilities = [], sysctls, ...needs } = machineNeeds(layout, spec);
  const common = {
    ...needs,
    hostname: spec.hostname ?? spec.name,
    capabilities: [...capabilities, ...spec.capabilities],
    privileged: spec.privileged,
    withoutAppArmor: sandboxed || mayMount(machine),
    cpus: spec.cpus,
    memoryBytes: spec.memoryBytes,
    ulimits: spec.ulimits,
  };
  if (!sandboxed)
    return { ...common, sysctls: { ...sysctls, ...spec.sysctls }, tmpfs: spec.tmpfs, shmSizeBytes: spec.shmSizeBytes };
  return {
    ...common,
    capabilities: [...new Set([...common.capabilities, 'SYS_ADMIN'])],
    mounts: [{ target: LAYERS_DIR }],
  };
}
