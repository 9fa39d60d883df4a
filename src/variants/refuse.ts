import type { Position } from '../model/spec.ts';
import { SpecError } from '../util/problems.ts';

export function refuse(at: Position, message: string, hint?: string): never {
  throw new SpecError([{ at, message, hint }]);
}
