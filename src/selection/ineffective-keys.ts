import type { LabSpec, MachineKind, MachineOverride, MachineSpec, TestBody } from '../model/spec.ts';
import { describePosition } from '../util/problems.ts';

type Keys = Partial<Record<keyof MachineSpec, string>>;

/** For each kind, the lab file's keys that it passes over. They are no mistake, so that `kind` alone moves a machine. */
const WITHOUT_EFFECT: Record<MachineKind, Keys> = {
  container: {
    kernel: 'kernel',
    initrd: 'initrd',
    append: 'append',
    diskSizeBytes: 'disk-size',
    firmware: 'firmware',
    diskBus: 'disk-bus',
    nicModel: 'nic-model',
    login: 'login',
    shell: 'shell',
  },
  vm: { capabilities: 'capabilities', privileged: 'privileged' },
};

const NOUN = { container: 'a container', vm: 'a VM' };

function overridesIn({ machines, axes }: TestBody): TestBody['machines'][] {
  return [machines, ...axes.flatMap(({ variants }) => variants.flatMap(({ body }) => overridesIn(body)))];
}

const isSet = (value: unknown): boolean => (Array.isArray(value) ? value.length > 0 : Boolean(value));

/** A hint for each machine with keys that have no effect on its kind, unless some test gives it the other kind. */
export function ineffectiveKeyHints({ machines, tests }: LabSpec): string[] {
  // A Cartesian config can change a machine's kind in ways that only its expansion shows.
  if (tests.kind === 'cfg') return [];
  const overrides = tests.tests.flatMap(({ body }) => overridesIn(body));
  const hints = new Map<MachineSpec['at'], string>();
  for (const machine of machines) {
    const { name, kind, at } = machine;
    const versions: MachineOverride[] = [machine, ...overrides.flatMap((changes) => changes[name] ?? [])];
    if (hints.has(at) || versions.some((version) => (version.kind ?? kind) !== kind)) continue;
    const keys = Object.entries(WITHOUT_EFFECT[kind])
      .filter(([field]) => versions.some((version) => isSet(version[field as keyof MachineOverride])))
      .map(([, key]) => `"${key}"`);
    if (keys.length === 0) continue;
    const other = NOUN[kind === 'vm' ? 'container' : 'vm'];
    const [have, they] = keys.length > 1 ? ['have', 'they are'] : ['has', 'it is'];
    hints.set(
      at,
      `${describePosition(at)}: ${keys.join(', ')} ${have} no effect on ${name}, which is ${NOUN[kind]}; ${they} for ${other}`,
    );
  }
  return [...hints.values()];
}
