import type { RunContext } from '../../context/run-context.ts';
import { runProgram } from '../../control/programs.ts';
import { AGENT_PATH, TOOLS_DIR } from '../../control/requests.ts';
import { LABEL } from '../../engine/labels.ts';
import { AgentContainer, type AgentContainerConfig } from './agent-container.ts';
import { HELPER_LABELS } from './labels.ts';

export type ToolConfig = Omit<AgentContainerConfig, 'argv'>;

/** Starts any image with the agent, from the tools volume, as its first process. */
export async function startWithTools(context: RunContext, title: string, config: ToolConfig): Promise<AgentContainer> {
  const tools = { volume: await toolsVolume(context), target: TOOLS_DIR, readOnly: true };
  const mounts = [tools, ...(config.mounts ?? [])];
  return AgentContainer.start(context, title, { ...config, argv: [AGENT_PATH, 'container'], mounts });
}

/** Runs `work` with a helper container, which is gone afterwards. */
export async function withHelper<T>(
  context: RunContext,
  config: Omit<ToolConfig, 'labels'>,
  work: (helper: AgentContainer) => Promise<T>,
): Promise<T> {
  const helper = await startWithTools(context, 'a helper container', { ...config, labels: HELPER_LABELS });
  try {
    return await work(helper);
  } finally {
    context.reaper.inBackground(helper.remove());
  }
}

/** The name of the volume that holds this version of the agent and busybox. */
export function toolsVolume(context: RunContext): Promise<string> {
  return context.once('tools volume', async () => {
    const { volumes } = context.engine;
    const image = await context.images.bundled('tools');
    const name = `labrig-tools-${image.id.replace('sha256:', '').slice(0, 12)}`;
    // A volume's labels cannot change, so a second, empty one says that the first is complete.
    const marker = `${name}-filled`;
    if ((await Promise.all([volumes.exists(name), volumes.exists(marker)])).every(Boolean)) return name;

    const labels = { [LABEL.shared]: 'tools' };
    await volumes.remove(marker);
    await volumes.create(name, labels);
    const installer = await AgentContainer.start(context, 'the installer of the tools', {
      image: image.id,
      argv: ['/tools/agent', 'container'],
      labels: HELPER_LABELS,
      mounts: [{ volume: name, target: '/target' }],
    });
    try {
      await runProgram(installer.agent, ['/tools/scripts/install'], { signal: context.signal });
    } finally {
      context.reaper.inBackground(installer.remove());
    }
    await volumes.create(marker, labels);
    return name;
  });
}
