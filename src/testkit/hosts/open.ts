import type { Agent } from '../../control/channel.ts';
import type { StreamSpec } from '../../model/spec.ts';
import type { Scope } from '../scope/scope.ts';
import type { Host } from './host.ts';
import { hostAgent } from './host-agent.ts';

type HostSpec = Extract<StreamSpec, { kind: 'local' | 'ssh' }>;

/** Leaves time for the test's clean-ups. */
const LIFE_MARGIN_MS = 120_000;

async function connect(root: Scope, name: string, spec: HostSpec): Promise<Host> {
  if (spec.kind === 'local') return (await import('./local-host.ts')).openLocalHost(root.labDir);
  const { openSshHost } = await import('./ssh-host.ts');
  const log = (text: string): void => root.log(`stream ${name}: ${text}`);
  return openSshHost(spec, { lifeMs: root.test.timeoutMs + LIFE_MARGIN_MS, log, signal: root.signal });
}

/** Opens a local or SSH stream, which is closed when the test ends. */
export async function openHost(root: Scope, name: string, spec: HostSpec): Promise<Agent> {
  const opening = connect(root, name, spec);
  root.release(async () => (await opening.catch(() => undefined))?.close());
  return hostAgent(await opening);
}
