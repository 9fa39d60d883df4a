import { parseDuration } from '../../util/units.ts';
import type { Duration } from '../types/machine.ts';

export const DEFAULT_WAIT_MS = 60_000;

/** A duration given in code, where a number is milliseconds. */
export function toMs(duration: Duration | undefined, fallbackMs: number): number {
  if (duration === undefined) return fallbackMs;
  return duration === Number.POSITIVE_INFINITY ? duration : parseDuration(duration);
}
