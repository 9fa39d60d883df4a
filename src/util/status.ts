import type { TestStatus } from '../model/events.ts';

export function isFailure(status: TestStatus | undefined): boolean {
  return status === 'FAIL' || status === 'ERROR' || status === 'INTERRUPTED';
}
