import type { PreparedMachine } from './types.ts';

const INIT_COMMAND = /^(exec\s+)?\S*(\bsbin\/init|\bsystemd)(\s|$)/;

/** Whether the machine's entrypoint or command is an init. */
export function commandIsInit({ spec, config }: Pick<PreparedMachine, 'spec' | 'config'>): boolean {
  const command = spec.command ?? config.command;
  const first = typeof command === 'string' ? command : command[0];
  return [config.entrypoint[0], first].some((word) => word !== undefined && INIT_COMMAND.test(word));
}

/** What labrig starts as process 1. A VM's systemd is not among these, as its kernel starts it. */
export function firstProcessOf(machine: Pick<PreparedMachine, 'spec' | 'config'>): 'systemd' | 'program' | undefined {
  const { kind, init = 'auto' } = machine.spec;
  if (kind === 'vm') return init === 'program' && !commandIsInit(machine) ? 'program' : undefined;
  if (init === 'none') return undefined;
  if (init === 'systemd' || commandIsInit(machine)) return 'systemd';
  return init === 'program' ? init : undefined;
}
