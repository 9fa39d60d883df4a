import { type AcquiredLab, openLabFixture } from './lab-fixture.ts';
import type { LabInput, LabOptions, StartedLab } from './types.ts';

export async function startLab(input: LabInput, { states, ...options }: LabOptions = {}): Promise<StartedLab> {
  const fixture = await openLabFixture(input, options);
  const { signal } = fixture;
  let acquired: AcquiredLab | undefined;
  let stopped: Promise<void> | undefined;
  const removeAll = async (): Promise<void> => {
    signal.removeEventListener('abort', stop);
    await acquired?.end();
    await fixture.close();
  };
  const stop = (): Promise<void> => {
    stopped ??= removeAll();
    return stopped;
  };
  try {
    acquired = await fixture.acquire(states);
    signal.throwIfAborted();
  } catch (error) {
    await stop();
    throw signal.aborted ? signal.reason : error;
  }
  signal.addEventListener('abort', stop);
  return { ...acquired.lab, stop, [Symbol.asyncDispose]: stop };
}
