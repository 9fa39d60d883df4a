import type { Agent } from '../../control/channel.ts';
import { runProgram } from '../../control/programs.ts';
import { TOOLS_DIR } from '../../control/requests.ts';

/** A commit leaves out the engine's volumes, so their files travel in an archive among the image's own. */
export interface VolumeArchive {
  file: string;
  paths: string[];
}

const TIMEOUT_MS = 3_600_000;

export function imageVolumes(paths: string[]): VolumeArchive[] {
  return paths.length > 0 ? [{ file: '/.labrig-volumes.tar', paths }] : [];
}

export function sharedVolume(name: string, path: string): VolumeArchive {
  return { file: `/.labrig-volume-${name}.tar`, paths: [path] };
}

/** `unstash` empties the volumes first, and `merge` does not. Both remove the archive, as `release` does. */
export async function withArchives(
  agent: Agent,
  action: 'stash' | 'release' | 'unstash' | 'merge',
  archives: readonly VolumeArchive[],
): Promise<void> {
  for (const { file, paths } of archives) {
    const options = { env: { ARCHIVE: file }, timeoutMs: TIMEOUT_MS };
    await runProgram(agent, [`${TOOLS_DIR}/scripts/volumes`, action, ...paths], options);
  }
}
