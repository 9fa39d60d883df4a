import type { RunContext } from '../../context/run-context.ts';
import { ask } from '../../control/ask.ts';
import type { Agent } from '../../control/channel.ts';
import { open } from '../../control/channel.ts';
import { readOutput } from '../../control/programs.ts';
import type { Exit, SandboxFiles } from '../../control/requests.ts';
import { machineNeeds } from '../../network/needs.ts';
import { messageOf, SetupError } from '../../util/errors.ts';
import { firstProcessOf } from '../base/init.ts';
import { systemdStop } from '../base/systemd.ts';
import type { MachineContext, MachinePlan, PreparedMachine, SandboxRoot, Stop } from '../base/types.ts';
import { splitSysctls } from './sysctls.ts';

/** The `code` of an agent's error when the engine's limits stop a sandbox. */
export const SANDBOX_REFUSED = 'ERR_LAB_NO_SANDBOX';

/** Why the engine of a run allows no sandbox, once that is known. */
const refusals = new WeakMap<RunContext, string>();

/** The first thing that the machine asks for and that only a sandbox gives. */
function sandboxNeed(machine: PreparedMachine): string | undefined {
  const init = firstProcessOf(machine);
  if (init) return `${init === 'systemd' ? 'systemd' : 'its program'} as process 1`;
  const [sysctl] = Object.keys(splitSysctls(machine.spec.sysctls).ofInterfaces);
  return sysctl && `the sysctl ${sysctl}`;
}

function has({ spec }: PreparedMachine, ...capabilities: string[]): boolean {
  return spec.privileged || spec.capabilities.some((one) => one === 'ALL' || capabilities.includes(one));
}

/** Such a machine may put an overlay on a VOLUME, as an engine inside it does, and AppArmor would refuse its mounts. */
export function mayMount(machine: PreparedMachine): boolean {
  return has(machine, 'SYS_ADMIN');
}

/** Why the run has no sandboxes, if that is known yet. */
export function sandboxRefusal(context: RunContext): string | undefined {
  return context.reset === 'new-container' ? 'the setting "reset" is "new-container"' : refusals.get(context);
}

/** Undefined: the machine is a plain container. Throws if it needs a sandbox and cannot have one. */
export function chooseRoot(context: RunContext, { machine, saving }: MachinePlan): SandboxRoot | undefined {
  const need = sandboxNeed(machine);
  const refusal = sandboxRefusal(context);
  if (refusal !== undefined) {
    if (need === undefined) return undefined;
    throw new SetupError(`${machine.spec.name} asks for ${need}, which takes namespaces of its own, but ${refusal}`, {
      remedy:
        'Give the machine `kind: vm`, or let labrig use the capability SYS_ADMIN, as docs/privileges.md describes.',
    });
  }
  // With these, root in the machine could get at the sandbox's own agent.
  if (has(machine, 'SYS_ADMIN', 'SYS_PTRACE') && need === undefined && context.reset === 'auto') return undefined;
  const sharesVolumes = Object.keys(machine.spec.volumes ?? {}).length > 0;
  return saving || sharesVolumes || mayMount(machine) ? 'container' : 'overlay';
}

/** From now on the run uses plain containers, and says so once. Throws where the user has ruled that out. */
export function noteRefusal(context: RunContext, cause: unknown): void {
  const reason = `the engine does not allow them (${messageOf(cause)})`;
  if (context.reset === 'in-place') {
    throw new SetupError(
      `the setting "reset" is "in-place", which takes namespaces inside a container, but ${reason}`,
      {
        remedy: 'Use --reset auto.',
        cause,
      },
    );
  }
  if (refusals.has(context)) return;
  refusals.set(context, reason);
  context.emit({
    type: 'notice',
    level: 'warning',
    text: `each test gets new containers, which is slower: a reset in place takes namespaces inside a container, but ${reason}`,
    remedy: '--reset new-container chooses this without trying.',
  });
}

/** Leads to the agent inside whichever sandbox the container's supervisor started last. */
export function sandboxAgent(supervisor: Agent): Agent {
  return { connect: (request, receive) => supervisor.connect({ op: 'guest', request }, receive) };
}

export async function bootSandbox(
  supervisor: Agent,
  lab: MachineContext,
  machine: PreparedMachine,
  options: SandboxFiles & { root: SandboxRoot; hostname: string },
): Promise<void> {
  const { spec, config } = machine;
  const { root, ...rest } = options;
  const shared = Object.keys(spec.volumes ?? {});
  const volumes = config.volumes.filter((path) => !shared.includes(path));
  const real = mayMount(machine);
  const request = {
    op: 'sandbox-boot',
    ...rest,
    overlay: root === 'overlay',
    sysctls: splitSysctls({ ...machineNeeds(lab.layout, spec).sysctls, ...spec.sysctls }).ofMachine,
    volumes: real ? [] : volumes,
    binds: real ? [...volumes, ...shared] : shared,
    capabilities: spec.privileged ? ['ALL'] : spec.capabilities,
    appArmorProfile: real ? '' : await appArmorProfile(lab),
  } as const;
  // Restoring a snapshot copies it.
  await ask(supervisor, request, { timeoutMs: Number.POSITIVE_INFINITY, signal: lab.context.signal });
}

/** Tells of a sandbox that ends by itself, until the function returned is called. */
export function watchSandbox(supervisor: Agent, machine: PreparedMachine, onStop: (stop: Stop) => void): () => void {
  const agent = sandboxAgent(supervisor);
  const exit = open<Exit>(supervisor, { op: 'sandbox-wait' });
  const shutDown = firstProcessOf(machine) === 'systemd' ? open(agent, { op: 'shut-down', wait: true }) : undefined;
  const explain = ({ status, signal }: Exit): Stop => ({
    message: `its agent ${signal === 'SIGKILL' ? 'was killed, as happens when memory runs out' : `ended with status ${status}`}`,
    reboot: false,
  });
  let watching = true;
  // Both fail when the container is lost, which is reported by itself.
  for (const stop of [exit.result.then(explain), shutDown?.result.then(() => systemdStop(agent))]) {
    stop?.then((how) => watching && onStop(how)).catch(() => {});
  }
  return () => {
    watching = false;
    exit.cancel();
    shutDown?.cancel();
  };
}

/** Each engine names its default profile differently. The switch runs under it. */
function appArmorProfile({ context, fabric, switchAgent }: MachineContext): Promise<string> {
  return context.once('AppArmor profile', async () => {
    if (!(await context.engine.info()).appArmor) return '';
    await fabric();
    const read = (file: string): Promise<Buffer> =>
      readOutput(switchAgent, { op: 'read', path: `/proc/self/attr/${file}` });
    const label = await read('apparmor/current').catch(() => read('current'));
    return /^(.+) \(enforce\)/.exec(label.toString())?.[1] ?? '';
  });
}
